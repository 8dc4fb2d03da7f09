"""One model in each form that some work needs. Scoring a binary file imports no NumPy."""

from __future__ import annotations

import os
from _thread import RLock

from pyngram.formats.image import Image
from pyngram.system.basics import MAX_ORDER
from pyngram.system.quick_typing import TYPE_CHECKING, Generic, TypeVar

if TYPE_CHECKING:
    from collections.abc import Callable

    from pyngram._core.sampling import Sampler
    from pyngram._core.scorer import Lookup
    from pyngram.corpus.tokens import Tokens
    from pyngram.scoring.perplexity import TokenScores
    from pyngram.system.arrays import Array
    from pyngram.system.basics import FilePath, Progress
    from pyngram.system.workspace import Workspace
    from pyngram.trie.columns import Trie
    from pyngram.trie.words import WordList

Value = TypeVar("Value")


class Once(Generic[Value]):
    """A value that the first thread to need it builds."""

    def __init__(self, value: Value | None = None) -> None:
        self.value = value
        self._locks: dict[int, RLock] = {}

    def get(self, build: Callable[[], Value]) -> Value:
        if self.value is None:
            with self._locks.setdefault(os.getpid(), RLock()):  # a fork may inherit a lock that is held
                if self.value is None:
                    self.value = build()
        return self.value


class Forms:
    """Scoring needs an image and editing needs the trie. Each is made from the other when it is first used."""

    def __init__(
        self,
        source: Trie | Image,
        threads: int | None = None,
        unk: str | None = None,
        made_in: Workspace | None = None,
    ) -> None:
        """The limits of the workspace that it was `made_in` hold for later work on it."""
        self.source, self.threads, self.made_in = source, threads, made_in and made_in.later()
        self._own_unk = source.unk if isinstance(source, Image) else source.vocab.unk
        self.unk = self._own_unk if unk is None else str(unk)
        self._trie: Once[Trie] = Once(None if isinstance(source, Image) else source)
        self._image: Once[Image] = Once(source if isinstance(source, Image) else None)
        self._words: Once[WordList] = Once()
        self._lookup: Once[Lookup] = Once()
        self._sampler: Once[Sampler] = Once()
        self.states_asked = 0  # for whole distributions; scoring/followers.py keeps these two
        self.followers: list[Once[tuple[Array, Array]]] = [Once() for _ in range(MAX_ORDER)]

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.source.sizes

    @property
    def order(self) -> int:
        return len(self.source.sizes)

    @property
    def words(self) -> WordList:
        def build() -> WordList:
            from pyngram.trie.tokenizer_record import TokenizerRecord

            words = (self.source.words() if isinstance(self.source, Image) else self.source.vocab).with_unk(self.unk)
            words.tokenizer = TokenizerRecord.in_history(self.source.history)
            return words

        return self._words.get(build)

    def known_words(self) -> list[str]:
        """Those whose spelling is known: all, but for a KenLM file without strings."""
        return self.source.known_words() if isinstance(self.source, Image) else list(self.words)

    @property
    def kenlm_layout(self) -> str | None:
        """That of the KenLM file that it came from. Saving in it copies the file."""
        from pyngram.formats.kenlm.image import KenlmImage

        return self.source.layout.name if isinstance(self.source, KenlmImage) else None

    def __contains__(self, word: object) -> bool:
        if isinstance(self.source, Image):
            return isinstance(word, str | bytes) and self.lookup().find(word) >= 0
        return word in self.words

    def workspace(
        self,
        threads: int | None = None,
        memory: int | str | None = None,
        temp_dir: FilePath | None = None,
        progress: Progress | None = None,
    ) -> Workspace:
        """For one job on this model. Limits that are not given are those that it was made or loaded with."""
        from pyngram.system.workspace import Workspace

        return (self.made_in or Workspace()).later(
            self.threads if threads is None else threads, memory, temp_dir, progress
        )

    def trie(self, work: Workspace | None = None, spelt: bool = True) -> Trie:
        """A KenLM file may lack the spellings, which work on ids alone does not need."""
        if spelt and isinstance(self.source, Image):
            self.source.require_spellings()
        trie = self._trie.get(lambda: self._decoded(work or self.workspace()))
        return trie if self.unk == self._own_unk else trie.with_unk(self.unk)

    def _decoded(self, work: Workspace) -> Trie:
        from pyngram.transform.revocabulary import renumbered

        image = self.image()
        return renumbered(image.decode(work), image.words(), work) if image.is_renumbered else image.decode(work)

    def editable(self, work: Workspace) -> Trie:
        from pyngram.transform.revocabulary import editable

        return editable(self.trie(work), work)

    def image(self) -> Image:
        def build() -> Image:
            from pyngram.formats.binary.encoding import build_image

            return build_image(self.trie(), self.workspace())

        return self._image.get(build)

    def lookup(self) -> Lookup:
        return self._lookup.get(lambda: self.image().lookup(self.unk))

    def sampler(self) -> Sampler:
        from pyngram._core.sampling import Sampler
        from pyngram.transform.normalise import running_surpluses

        return self._sampler.get(lambda: Sampler(self.trie(), running_surpluses(self.trie(), self.workspace())))

    def score_tokens(self, tokens: Tokens) -> TokenScores:
        from pyngram.scoring.perplexity import TokenScores

        ids, unknown = tokens.translated(self.words)
        return TokenScores(*self.lookup().score_ids(ids, tokens.is_first), unknown)

    def score_last_words(self, lines: list[bytes]) -> TokenScores:
        from pyngram.scoring.perplexity import TokenScores

        return TokenScores(*self.lookup().score_last(lines))

    def write(
        self, path: FilePath, layout: str | None, bits: int | None, work: Workspace, symbols: FilePath | None = None
    ) -> None:
        """`layout` is one that formats.saving has chosen."""
        from pyngram.formats.saving import GRAPH_LAYOUTS, NEMO, write_model

        if layout == NEMO:
            from pyngram.transform.for_nemo import for_nemo

            write_model(lambda _: for_nemo(self.trie(work), work), None, path, None, None, work)
            return
        if layout in GRAPH_LAYOUTS:
            from pyngram.transform.revocabulary import with_markers

            write_model(lambda _: with_markers(self.trie(work), work), None, path, layout, None, work, symbols)
            return
        image = self._image.value
        image = image if image and image.unk == self.unk else None
        write_model(lambda spelt: self.trie(work, spelt), image, path, layout, bits, work)
