"""What a model in a binary layout can do, whoever wrote the file. Quick to import: no NumPy."""

from __future__ import annotations

from abc import ABC, abstractmethod

from pyngram.system.quick_typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

    from pyngram._core.scorer import Lookup
    from pyngram.system.workspace import Workspace
    from pyngram.trie.columns import Trie
    from pyngram.trie.words import WordList


class Image(ABC):
    """Tables that are scored in place, in RAM or mapped from a file."""

    name: str  # for messages
    path: str | None  # if it is mapped
    unk: str
    sizes: tuple[int, ...]
    history: list[dict[str, Any]]
    fingerprint: int  # the same for the same tables, in any process
    description: str  # of its format and layout
    given_words: bytes | None = None  # what the user offered as its spellings, a word a line
    is_renumbered = False  # its words and its lookup have other ids than the file, and so than what `decode` gives

    @abstractmethod
    def lookup(self, unk: str) -> Lookup: ...

    @abstractmethod
    def words(self) -> WordList:
        """A copy, which does not keep the file mapped."""

    def checksum(self) -> int | None:
        """Of the whole file, where the fingerprint is only of samples."""
        return None

    def known_words(self) -> list[str]:
        """Those whose spelling is known."""
        return list(self.words())

    def require_spellings(self) -> None:  # noqa: B027
        """Raise, or warn, if some words have none."""

    @abstractmethod
    def decode(self, work: Workspace) -> Trie:
        """Also a copy. A word with no spelling gets a placeholder."""

    @abstractmethod
    def to_bytes(self) -> bytes:
        """A file that opens as the same image."""
