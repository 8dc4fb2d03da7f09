"""Writing a KenLM file, from start to end, so that it may go to a pipe."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import IO

import numpy as np

from pyngram._core.kenlm_probing import hash_words
from pyngram.errors import ArgumentError, warn
from pyngram.formats.kenlm import backward_trie, probing
from pyngram.formats.kenlm.contents import Contents, with_words, without_second_unk
from pyngram.formats.kenlm.header import MULTIPLIER, PROBING, REST_PROBING, Header, trie_layout
from pyngram.formats.kenlm.image import KenlmImage
from pyngram.formats.kenlm.sections import MOST_SLOTS, locate_sections
from pyngram.formats.kenlm.spelling import Spelling
from pyngram.formats.placed_pieces import as_bytes, write_placed
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, UNK
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie

STOCK_ORDER = 6
MISSING_LOGPROB = -100.0  # what we too give a word that a model cannot score


@dataclass(frozen=True)
class Settings:
    """What build_binary's flags choose."""

    is_trie: bool
    logprob_bits: int = 0  # 0: not quantised
    backoff_bits: int = 0
    most_high_bits: int | None = None  # None: pointers are whole
    multiplier: float = MULTIPLIER
    has_strings: bool = True
    missing_logprob: float = MISSING_LOGPROB
    add_markers: bool = True  # or KenLM would score a missing one as <unk>
    rest_costs: Callable[[Trie], Sequence[Array]] | None = None

    def header(self, counts: Sequence[int]) -> Header:
        if self.is_trie:
            layout = trie_layout(self.logprob_bits > 0, self.most_high_bits is not None)
        else:
            layout = REST_PROBING if self.rest_costs else PROBING
        bits = self.logprob_bits, self.backoff_bits, self.most_high_bits or 0
        return Header(tuple(counts), layout, self.has_strings, self.multiplier, *bits)


def write_kenlm(
    trie: Trie, settings: Settings, file: IO[bytes], work: Workspace, spelling: Spelling | None = None
) -> None:
    """With the spelling of the KenLM file that the trie came from, words without a name keep their hashes."""
    if trie.order > STOCK_ORDER:
        warn(f"the model has order {trie.order}; KenLM refuses one above {STOCK_ORDER} unless it was compiled for that")
    if spelling and len(spelling.unnamed):
        settings = replace(settings, has_strings=False)
    # build_binary still counts a second unknown word
    spare = trie.vocab.unk != UNK and trie.vocab.unk in trie.vocab and UNK in trie.vocab
    contents = _contents(trie.taken(), settings, spelling, work)
    header = settings.header([len(contents.ids) + spare, *map(len, contents.trie.levels[1:])])
    sections = locate_sections(header)
    if max(table.slots for table in [sections.words, *sections.tables]) > MOST_SLOTS:
        raise ArgumentError(f"a probing table would have more than {MOST_SLOTS} slots; use the trie layout")
    if settings.is_trie:
        tables = backward_trie.encode(contents, header, sections, work)
    else:
        tables = probing.encode(contents, sections, work)
    strings = contents.strings() if settings.has_strings else as_bytes(b"")
    write_placed(chain([(0, as_bytes(header.packed()))], tables, [(sections.end, strings)]), file, work)


def _contents(trie: Trie, settings: Settings, spelling: Spelling | None, work: Workspace) -> Contents:
    specials = [trie.vocab.unk, BOS, EOS] if settings.add_markers else [trie.vocab.unk]
    added_unk = trie.vocab.unk not in trie.vocab
    trie = with_words(without_second_unk(trie, work), specials, settings.missing_logprob)
    hashes = hash_words(trie.vocab)
    if spelling:
        hashes[spelling.unnamed] = spelling.hashes[spelling.unnamed]
    if not np.diff(np.sort(hashes)).all() or not trie.vocab.text[: trie.vocab.offsets[-1]].all():
        raise ArgumentError("KenLM cannot store a word with a zero byte, nor two words with one 64-bit hash")
    rest_costs = settings.rest_costs(trie) if settings.rest_costs else ()
    return Contents.of(trie, hashes, settings.is_trie, added_unk, rest_costs, work)


def copy_kenlm(image: KenlmImage, file: IO[bytes], work: Workspace) -> None:
    """The same tables, with strings if every word now has a name. A .scorer loses its automaton."""
    data, header, end = as_bytes(image.layout.data), image.header, image.sections.end
    strings = data[end:] if header.has_strings else data[:0]
    if not header.has_strings and not len(image.spelling.unnamed) + len(image.spelling.repeats):
        words = image.spelling.listed.spell(np.arange(image.layout.word_count, dtype=np.uint32))
        header, strings = header._replace(has_strings=True), as_bytes(b"\0".join(words) + b"\0")
    start = as_bytes(header.packed())
    write_placed([(0, start), (len(start), data[len(start) : end]), (end, strings)], file, work)
