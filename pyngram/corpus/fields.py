"""Which of a row's fields hold its text, its id and its weight."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyngram.corpus.rules import Layout
from pyngram.errors import FormatError

PLAINLY_TEXT = {"text", "txt", "sentence", "sentences", "transcript", "transcripts", "transcription"}
LIKELY_TEXT = {
    *("utterance", "content", "contents", "raw_content", "body", "document", "words", "wrd", "tokens", "phrase"),
    *("query", "caption", "normalized_text", "raw_text", "raw_transcription", "hypothesis", "hyp"),
}
SEGMENTS = {"supervisions", "segments", "utterances"}  # lists of objects that each have a text
ID_NAMES = ("id", "utt_id", "uttid", "utterance_id", "utt", "segment_id", "doc_id", "key")
NEVER_TEXT = re.compile(r"(.*_)?(id|key|(file_?)?path|file(_?name)?|url|audio|wav|duration)")


def plain_name(name: Any) -> str:
    return "_".join(str(name).lower().replace("-", " ").split())


def _listing(names: Sequence[Any]) -> str:
    return ", ".join(f"{name!r:.40}" for name in names[:40])


def position(names: Sequence[Any], field: str | int | None, where: str, is_needed: bool = True) -> int | None:
    """From 0, of a field that is given by its name or its position from 1."""
    found = [at for at, name in enumerate(names) if name == field]  # a dataframe's names may be numbers
    if not found and isinstance(field, str):
        found = [at for at, name in enumerate(names) if plain_name(name) == plain_name(field)]
    elif not found and isinstance(field, int) and 1 <= field <= len(names):
        found = [field - 1]
    if field is None or not (found or is_needed):
        return None
    if len(found) != 1:
        cause = "more than one field" if found else "no field"
        raise FormatError(f"{where} has {cause} {field!r}; its fields, counted from 1, are {_listing(names)}")
    return found[0]


@dataclass(frozen=True)
class Fields:
    """Positions, from 0."""

    text: int
    id: int | None
    weight: int | None

    @classmethod
    def among(cls, names: Sequence[Any], layout: Layout, where: str) -> "Fields":
        plain, said = list(map(plain_name, names)), layout.like or layout
        text, weight = (position(names, field, where, not layout.like) for field in (said.field, said.weight_field))
        if text is None:
            others = [at for at in range(len(names)) if at != weight]
            known = ([at for at in others if plain[at] in kind] for kind in (PLAINLY_TEXT, LIKELY_TEXT, SEGMENTS))
            if len(found := next(filter(None, known), others)) != 1 or NEVER_TEXT.fullmatch(plain[found[0]]):
                raise FormatError(
                    f"{where} has the fields {_listing(names)}; name the one with the text by "
                    f"{layout.advice('field', 'NAME')}, or give {layout.advice('format', 'text')} for plain text"
                )
            text = found[0]
        ids = [plain.index(name) for name in ID_NAMES if name in plain]
        return cls(text, next((at for at in ids if at not in (text, weight)), None), weight)
