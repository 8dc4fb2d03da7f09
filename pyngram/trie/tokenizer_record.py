"""What a model remembers of the tokenizer whose ids are its words."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pyngram.errors import ArgumentError

COMMENT = re.compile(rb"^# tokenizer (\S+) of (\d{1,9}) tokens, fingerprint ([0-9a-f]{16})\s*$", re.MULTILINE)


class TokenizerRecord(NamedTuple):
    tokenizer: str  # its name, for messages
    tokens: int
    fingerprint: str

    @classmethod
    def of(cls, name: str, pieces: Sequence[str]) -> "TokenizerRecord":
        import hashlib
        import json

        fingerprint = hashlib.sha256(json.dumps(list(pieces)).encode()).hexdigest()[:16]
        return cls(re.sub("[^!-~]", "_", name) or "_", len(pieces), fingerprint)

    @classmethod
    def in_history(cls, history: list[dict[str, Any]]) -> "TokenizerRecord | None":
        for step in history:
            name, tokens, fingerprint = map(step.get, cls._fields)
            if isinstance(name, str) and isinstance(tokens, int) and isinstance(fingerprint, str):
                return cls(name, tokens, fingerprint)
        return None

    @classmethod
    def in_preamble(cls, text: bytes) -> "TokenizerRecord | None":
        found = COMMENT.search(text)
        return cls(found[1].decode(errors="replace"), int(found[2]), found[3].decode()) if found else None

    def preamble(self) -> bytes:
        """For an ARPA file, whose readers skip comments before the data."""
        return "# tokenizer {} of {} tokens, fingerprint {}\n".format(*self).encode(errors="replace")

    def check(self, other: "TokenizerRecord") -> None:
        if other.fingerprint != self.fingerprint:
            raise ArgumentError(
                f"the model was made with the tokenizer {self.tokenizer}, of {self.tokens} tokens, but this is another "
                f"({other.tokenizer}); give that tokenizer, or train the model again with this one"
            )


def first_steps(record: TokenizerRecord | None) -> list[dict[str, Any]]:
    """The start of a model's history."""
    return [{"step": "tokenize", **record._asdict()}] if record else []


def common_record(records: Iterable[TokenizerRecord | None]) -> TokenizerRecord | None:
    """Of models or counts that are to be used together."""
    different = list({record.fingerprint: record for record in records if record}.values())
    if len(different) > 1:
        names = " and ".join(f"{record.tokenizer} ({record.tokens} tokens)" for record in different)
        raise ArgumentError(f"these were made with different tokenizers, {names}, so their ids do not agree")
    return different[0] if different else None
