"""How a text is read."""

import re
from dataclasses import dataclass
from typing import Literal

from pyngram._core.tokens import space_characters
from pyngram.corpus.lines import BYTES, VERBATIM
from pyngram.system.basics import UNK, to_bytes, to_str


@dataclass(frozen=True)
class TextRules:
    encoding: str | None = None
    lowercase: bool = False
    chars: bool = False
    unk: str = UNK
    keep_blank_lines: bool = False
    # "markers" drops <s> and </s>. The others are lmplz's, and cover <unk> too.
    symbols: Literal["markers", "refuse", "skip"] = "markers"

    def folded(self, data: bytes) -> bytes:
        """In lower case, if that is asked for. The unknown word keeps its spelling."""
        if not self.lowercase:
            return data
        as_bytes = self.encoding in (BYTES, VERBATIM) or data.isascii()
        data = data.lower() if as_bytes else to_bytes(to_str(data).lower())
        if self.unk != self.unk.lower() and (lowered := to_bytes(self.unk.lower())) in data:
            data = re.sub(rb"(?<!\S)" + re.escape(lowered) + rb"(?!\S)", lambda _: to_bytes(self.unk), data)
        return data

    def applied(self, data: bytes) -> bytes:
        data = self.folded(data)
        return space_characters(data, to_bytes(self.unk)) if self.chars else data
