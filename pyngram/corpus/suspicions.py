"""Signs that a text is not what it is read as. None of them may show in ordinary prose."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from pyngram.corpus.fields import PLAINLY_TEXT, plain_name
from pyngram.corpus.lines import Chunk
from pyngram.corpus.records import Records
from pyngram.corpus.rules import TextRules
from pyngram.errors import warn
from pyngram.system.basics import to_str

OPENING = 1 << 15  # bytes
ODD_SPACES = {"\u00a0": "a no-break space", "\u3000": "an ideographic space", "\u202f": "a narrow no-break space"}


def first_lines(data: bytes, most: int = 20) -> list[bytes]:
    """Those that are not blank."""
    return [line[0] for line in islice(re.finditer(rb"(?m)^[^\S\n]*\S.*", data), most)]


class Suspicions:
    """Keeps the first message of each kind."""

    def __init__(self) -> None:
        self.messages: dict[str, str] = {}

    def note(self, kind: str, message: str) -> None:
        self.messages.setdefault(kind, message)

    def give_warnings(self) -> None:
        for message in self.messages.values():
            warn(message)

    def watching_plain_text(self, chunks: Iterable[Chunk], rules: TextRules) -> Iterator[Chunk]:
        """Passes them on, and at the end looks at how they began."""
        opening, name = b"", None
        for chunk in chunks:
            if not opening and chunk.first_line == 1 and rules.format is None:
                name = chunk.name
            opening += chunk.data[: OPENING - len(opening)]
            yield chunk
        if name and "kind" not in self.messages and (kind := _other_kind(opening[: opening.rfind(b"\n") + 1])):
            self.note("kind", f"{name} {kind}")

    def inspect(self, records: Records, is_first: bool) -> None:
        """The text itself, in any format."""
        if is_first and not records.rules.chars:
            head = records.data[:OPENING]
            runs = re.findall("[\u3040-\u30ff\u4e00-\u9fff]+", head.decode("utf-8", "ignore"))
            characters = sum(map(len, runs))
            spaced = 2 * len(re.findall(rb"[\x80-\xff] +[\x80-\xff]", head)) > len(runs)
            if 6 * characters > len(head) and characters >= (7 if spaced else 4.5) * len(runs):
                self.note("chars", f"{records.name} looks like Chinese or Japanese with no spaces between the words; "
                          "segment it, or use --chars (chars=True) for a character model")  # fmt: skip
        if "space" not in self.messages and not records.data.isascii():
            for space, name in ODD_SPACES.items():
                if (at := records.data.find(space.encode())) >= 0:
                    self.note("space", f"{records.where(at)}: {name} (U+{ord(space):04X}) does not separate words")


def _other_kind(opening: bytes) -> str | None:
    lines = [line.strip() for line in first_lines(opening, 50)]
    if re.search(rb"(?m)^\\data\\\s+ngram ", opening):
        return "looks like an ARPA model, but is read as text"
    if len(lines) < 2:
        return None
    if _are_counts(lines):
        return "looks like a count file or a frequency list, but is read as text; use --counts"
    for delimiter, name in ((b"\t", "tsv"), (b",", "csv"), (b";", "csv")):
        header = [plain_name(to_str(cell).strip('"')) for cell in lines[0].split(delimiter)]
        if len(header) > 1 and PLAINLY_TEXT & set(header) and all(delimiter in line for line in lines[:5]):
            return f"looks like a table with a header, but is read as text; use --format {name}"
    words = [line.split() for line in lines]
    if _are_ids([line[0] for line in words], [word for line in words for word in line[1:]]):
        advice = "use --format kaldi (format='kaldi' of a Corpus), or --format text if it is a word"
        if all(line[0].isdigit() for line in words):
            return f"has a number before each sentence. For a weight, use --weight-field 1; for an id, {advice}"
        return f"seems to have an id before each sentence, which is read as a word; {advice}"
    if all(re.fullmatch(rb"\(\S*\d\S*\)", line[-1]) for line in words) and len({w[-1] for w in words}) == len(words):
        return "seems to have an (id) after each sentence, as in a trn file, which is read as a word; remove it first"
    return None


def _are_counts(lines: list[bytes]) -> bool:
    if len(lines) < 3:
        return False
    if all(re.fullmatch(rb"[^\t]+\t\d+", line) for line in lines):
        return True
    body = lines[len(lines) > 3 :]  # there may be a header
    for pattern in (rb"(\S+?)(?:[,;]\s*|\s+)\d+", rb"\d+\s+(\S+)"):
        words = {found[1] for line in body if (found := re.fullmatch(pattern, line))}
        if len(words) == len(body) and 2 * sum(map(bytes.isdigit, words)) < len(words):
            return True
    return False


def _are_ids(firsts: list[bytes], others: list[bytes]) -> bool:
    """They look like no word, and unlike the rest of the text, in which they do not occur."""

    def share(words: list[bytes]) -> float:
        return sum(bool(re.search(rb"\d|\w_\w", word)) for word in words) / len(words)

    if not others or share(firsts) < 0.9 or share(others) > 0.5 or len(set(firsts) & set(others)) > len(firsts) / 10:
        return False
    if all(map(bytes.isdigit, firsts)):
        return len(firsts) >= 5 or (len(firsts) >= 3 and len(set(firsts)) > 1)
    return 2 * len(set(firsts)) > len(firsts) or (len(set(firsts)) > 1 and min(map(len, firsts)) > 3)
