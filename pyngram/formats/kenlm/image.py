"""An opened KenLM file. Opening reads the header and a few samples, and imports no NumPy."""

from __future__ import annotations

import struct
import zlib

from pyngram._core.scorer import Lookup
from pyngram.formats.image import Image
from pyngram.formats.kenlm.header import LAYOUT_NAMES, VERSION, Header, damaged, read_header, require_size
from pyngram.formats.kenlm.sections import (
    MOST_SLOTS,
    SCORER_MAGIC,
    Records,
    Slots,
    locate_automaton,
    locate_sections,
    with_trie_settings,
)
from pyngram.formats.kenlm.token_ids import Renumbering, renumbering
from pyngram.system.basics import UNK
from pyngram.system.checksums import checksum_of, stamp_of
from pyngram.system.lazy import cached
from pyngram.system.quick_typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from collections.abc import Iterable

    from pyngram.formats.kenlm.spelling import Spelling
    from pyngram.system.basics import FilePath
    from pyngram.system.workspace import Workspace
    from pyngram.trie.columns import Trie
    from pyngram.trie.words import WordList

SAMPLES, SAMPLE_SIZE = 16, 4096
COUNTING_STEP = 1 << 18
ZEROS, SPARSE = bytes(1 << 16), 100  # so many bytes hold dozens of entries, at up to so many slots for each


class Layout(NamedTuple):
    """What the compiled lookup reads."""

    name: str
    data: memoryview
    word_count: int
    words: Slots
    unigrams: Slots
    levels: list[Slots] | list[Records]
    renumbering: Renumbering | None = None


class KenlmImage(Image):
    def __init__(
        self, data: memoryview, name: str, path: str | None, vocab: FilePath | Iterable[str | bytes] | None = None
    ) -> None:
        self.name, self.path, self.unk, self.history = name, path, UNK, []
        self.header = header = with_trie_settings(read_header(data, name), data, name)
        self.sections = sections = locate_sections(header)
        require_size(data, sections.end, name)
        if max(table.slots for table in [sections.words, *sections.tables]) > MOST_SLOTS:
            raise damaged(name, f"a table has more than {MOST_SLOTS} slots")
        word_count = _word_count(data, header, sections.words.start - 8, name)
        if header.has_strings:
            _check_strings(data[sections.end :], word_count, name)
        else:
            _check_ending(data[: sections.end], header, name)
        kind, levels = "kenlm-trie" if header.is_trie else "kenlm-probing", sections.levels or sections.tables
        token_ids = renumbering(data[sections.end :], word_count) if header.has_strings else None
        self.layout = Layout(kind, data, word_count, sections.words, sections.unigrams, levels, token_ids)
        self.is_renumbered = token_ids is not None
        self.sizes = (word_count, *header.counts[1:])
        self.fingerprint = _fingerprint(data[: sections.end])
        self._stamp = stamp_of(path)
        is_scorer = not header.has_strings and data[sections.end : sections.end + 4] == SCORER_MAGIC
        self.automaton = locate_automaton(data, sections.end, name) if is_scorer else None
        self.description = _description(header, is_scorer)
        if vocab is not None and not header.has_strings:
            from pyngram.formats.kenlm.spelling import listed_words

            self.given_words = listed_words(vocab)

    def lookup(self, unk: str) -> Lookup:
        return Lookup(self.layout, self.fingerprint, unk)

    def file_lookup(self) -> Lookup:
        """By the ids that the file itself gives its words."""
        return Lookup(self.layout._replace(renumbering=None), self.fingerprint, UNK)

    @cached
    def spelling(self) -> Spelling:
        from pyngram.formats.kenlm.spelling import OpenFile, find_spelling

        data, words = self.layout.data, self.layout.word_count
        file = OpenFile(self.name, data, self.header, self.sections, words, self.automaton, self.given_words)
        return find_spelling(file, self.file_lookup())

    def checksum(self) -> int:
        return checksum_of(self.layout.data, self._stamp)

    def words(self) -> WordList:
        if not self.layout.renumbering:
            return self.spelling.words()
        import numpy as np

        return self.spelling.listed.subset(np.asarray(self.layout.renumbering.file_ids))

    def known_words(self) -> list[str]:
        return list(self.words() if self.is_renumbered else self.spelling.known())

    def require_spellings(self) -> None:
        self.spelling.require()

    def decode(self, work: Workspace) -> Trie:
        from pyngram.formats.kenlm import backward_trie, recovery
        from pyngram.system.basics import LOG_ZERO

        decode = backward_trie.decode if self.header.is_trie else recovery.recover
        trie = decode(self.layout.data, self.sections, self.spelling.listed, self.name, work)
        trie.logprobs[0][self.spelling.repeats] = LOG_ZERO
        return trie

    def to_bytes(self) -> bytes:
        return bytes(self.layout.data)


def _description(header: Header, is_scorer: bool) -> str:
    parts = [f"KenLM binary, format version {VERSION}, {LAYOUT_NAMES[header.layout]} layout"]
    if header.is_quantised:
        parts.append(f"{header.logprob_bits} bits for probabilities and {header.backoff_bits} for backoffs")
    if not header.has_strings:
        parts.append("in a DeepSpeech scorer" if is_scorer else "without word strings")
    return ", ".join(parts)


def _word_count(data: memoryview, header: Header, position: int, name: str) -> int:
    """With <unk>, so it may differ from the header's count."""
    if header.is_trie:
        count, most = struct.unpack_from("<Q", data, position)[0] + 1, header.counts[0]
    else:
        version, count = struct.unpack_from("<II", data, position)
        most = 0 if version else header.counts[0] + 1
    if not 1 <= count <= most:
        raise damaged(name, "its vocabulary does not match its header")
    return int(count)


def _check_strings(strings: memoryview, word_count: int, name: str) -> None:
    """They come last, so they show whether the file is whole."""
    found = sum(bytes(strings[at : at + COUNTING_STEP]).count(0) for at in range(0, len(strings), COUNTING_STEP))
    if found < word_count:
        raise damaged(name, f"it is cut short, with {found} of its {word_count} words")
    if strings[: len(UNK) + 1] != UNK.encode() + b"\0":
        raise damaged(name, "its words do not start where its header says")


def _check_ending(tables: memoryview, header: Header, name: str) -> None:
    """A download may take its full size first. No sound file ends in so many zeros, unless it is nearly all empty."""
    if header.multiplier < SPARSE and tables[-len(ZEROS) :] == ZEROS:
        raise damaged(name, "it ends in zeros, as an unfinished copy does")


def _fingerprint(tables: memoryview) -> int:
    """The file has no checksum, and reading all of it would make opening slow."""
    step = max(len(tables) // SAMPLES, SAMPLE_SIZE)
    sample = b"".join(tables[at : at + SAMPLE_SIZE] for at in range(0, len(tables), step))
    return zlib.crc32(sample) << 32 | zlib.adler32(sample)
