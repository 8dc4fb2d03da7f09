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
ANY_SPACE = re.compile(f"[{''.join(ODD_SPACES)}]")
# Typography puts them beside punctuation and numbers, and after a Slavic preposition. This one is between two words.
JOINING_SPACE = re.compile(
    r"[\u00a0\u3000\u202f](?<=[^\W\d].)(?!(?<=\b[iIkKoOsSuUvVwWzZвВиИкКоОсСуУ].)\w\w)(?=[^\W\d])"
)
ID = re.compile(rb"(?!\d{1,3}[.)]$).*(\d|\w_\w|\w-\w+-\w|\.(wav|flac|mp3)$)|utt\w$")  # not 1. of a numbered list
DATA_START = re.compile(rb"""\[?\{'\w+': |\[\s*"[^"]*"\s*[,\]]""")
JSON_NAME = re.compile(r"(?i)\.(nd)?jsonl?(\.\w+)?$")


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
        if (
            name
            and "kind" not in self.messages
            and (kind := _other_kind(opening[: opening.rfind(b"\n") + 1] or opening, name))
        ):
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
        if isinstance(records.ids, bytes):
            self._inspect_spaces(records, records.ids, ANY_SPACE)
        self._inspect_spaces(records, records.data, JOINING_SPACE)

    def _inspect_spaces(self, records: Records, lines: bytes, pattern: re.Pattern[str]) -> None:
        if "space" in self.messages or lines.isascii() or not any(space.encode() in lines for space in ODD_SPACES):
            return
        if found := pattern.search(text := to_str(lines)):
            where, space = records.where_line(text.count("\n", 0, found.start())), found[0]
            self.note("space", f"{where}: {ODD_SPACES[space]} (U+{ord(space):04X}) does not separate words")


def _other_kind(opening: bytes, name: str) -> str | None:
    lines = [line.strip() for line in first_lines(opening, 50)]
    if re.search(rb"(?m)^\\data\\\s+ngram ", opening):
        return "looks like an ARPA model, but is read as text"
    if DATA_START.match(start := opening.lstrip()) or (JSON_NAME.search(name) and start.startswith((b"[", b'"'))):
        return "looks like JSON or Python data, but is read as text; JSON lines need an object a line, in double quotes"
    if len(lines) < 2:
        return None
    if name.lower().endswith(".csv") and _are_quoted_cells(lines):
        return (
            "has a spreadsheet's quoting but no known header, and is read as text; give --field NAME, or --format csv"
        )
    if _are_counts(lines):
        return "looks like a count file or a frequency list, but is read as text; use --counts"
    for delimiter, kind in ((b"\t", "tsv"), (b",", "csv"), (b";", "csv")):
        header = [plain_name(to_str(cell).strip('"')) for cell in lines[0].split(delimiter)]
        if len(header) > 1 and PLAINLY_TEXT & set(header) and all(delimiter in line for line in lines[:5]):
            return f"looks like a table with a header, but is read as text; use --format {kind}"
    words = [line.split() for line in lines]
    if _are_ids([line[0] for line in words], [word for line in words for word in line[1:]]):
        advice = "use --format kaldi (format='kaldi' of a Corpus), or --format text if it is a word"
        if all(line[0].isdigit() for line in words):
            return f"has a number before each sentence. For a weight, use --weight-field 1; for an id, {advice}"
        return f"seems to have an id before each sentence, which is read as a word; {advice}"
    if all(re.fullmatch(rb"\(\S*\d\S*\)", line[-1]) for line in words) and len({w[-1] for w in words}) == len(words):
        return "seems to have an (id) after each sentence, as in a trn file, which is read as a word; remove it first"
    return None


def _are_quoted_cells(lines: list[bytes]) -> bool:
    quoted = [line for line in lines if b'"' in line]
    return bool(quoted) and all(re.fullmatch(rb'"([^"]|"")*"', line) for line in quoted)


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


def are_one_series(words: list[bytes]) -> bool:
    """They start alike and all differ, as the ids of one speaker do."""
    return 1 < len(words) == len(set(words)) and len({word[:3] for word in words}) == 1


def _are_ids(firsts: list[bytes], others: list[bytes]) -> bool:
    """They look like no word, and unlike the rest of the text, in which they do not occur."""

    def share(words: list[bytes]) -> float:
        return sum(bool(ID.match(word)) and (are_numbers or not word.isdigit()) for word in words) / len(words)

    are_numbers = any(map(bytes.isdigit, firsts))  # if not, a text of digits or token ids is unlike them too
    if not others or share(firsts) < 0.9 or len(set(firsts) & set(others)) > len(firsts) / 10:
        return False
    if share(others) > 0.5:  # as pinyin and phones with tones do
        stand_out = min(map(len, firsts)) > max(map(len, others)) or are_one_series(firsts)
        return len(set(firsts)) == len(firsts) > 2 and stand_out
    if all(map(bytes.isdigit, firsts)):
        return len(firsts) >= 5 or (len(firsts) >= 3 and len(set(firsts)) > 1)
    is_nbest = len(firsts) >= 20 or (len(set(firsts)) > 1 and min(map(len, firsts)) > 3)
    return 2 * len(set(firsts)) > len(firsts) or is_nbest
