"""The formats of transcripts: how each is recognised, and their utterances as records."""

from collections.abc import Iterable, Iterator

import numpy as np

from pyngram.corpus.lines import Chunk
from pyngram.corpus.records import Records
from pyngram.corpus.rows import batches
from pyngram.corpus.rules import TextRules
from pyngram.corpus.transcripts import nist, subtitles

FORMATS = {
    "vtt": (subtitles.is_vtt, subtitles.vtt_cues),
    "srt": (subtitles.is_srt, subtitles.srt_cues),
    "ctm": (nist.is_ctm, nist.ctm_channels),
    "stm": (nist.is_stm, nist.stm_segments),
    "trn": (nist.is_trn, nist.trn_utterances),
}
SELF_EVIDENT = ("vtt", "srt")


def recognised(lines: list[bytes], hinted: Iterable[object]) -> str | None:
    """Subtitles are known by their content. The others need a hint as well, such as the file's name."""
    possible = {*SELF_EVIDENT, *hinted}
    return next((name for name, (fits, _) in FORMATS.items() if lines and name in possible and fits(lines)), None)


def transcript_records(name: str, chunks: Iterable[Chunk], kind: str, rules: TextRules) -> Iterator[Records]:
    lines = (pair for chunk in chunks for pair in enumerate(chunk.data.split(b"\n")[:-1], chunk.first_line))
    for batch in batches(FORMATS[kind][1](name, lines), lambda utterance: len(utterance[2])):
        numbers, ids, texts = zip(*batch, strict=True)
        data, names = b"\n".join([*texts, b""]), b"\n".join([*ids, b""])
        yield Records(data, name, 0, len(batch), source_lines=np.array(numbers), rules=rules, ids=names)
