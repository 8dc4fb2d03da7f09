"""Signs that a text is not what it is read as. None of them may show in ordinary prose.

They only warn, and the flag that a warning names never loses a word.
"""

import re
from collections.abc import Iterable, Iterator

from pyngram.corpus.dialect import Doubts
from pyngram.corpus.fields import PLAINLY_TEXT, plain_name
from pyngram.corpus.guessing.lists import most
from pyngram.corpus.guessing.sample import TABLE_NAME
from pyngram.corpus.json_rows import is_json_object
from pyngram.corpus.lines import Chunk, quoted
from pyngram.corpus.opening import OPENING, first_lines
from pyngram.corpus.quoting import Signs
from pyngram.corpus.records import Records
from pyngram.corpus.rules import Layout
from pyngram.corpus.transcripts import formats as transcripts
from pyngram.system.basics import to_str

# Scripts with no spaces between words, and the characters that a run must have, without and with spaces among them.
UNSPACED = {
    "Chinese or Japanese": ("[\u3040-\u30ff\u4e00-\u9fff]+", 4.5, 7),
    "Thai, Lao, Khmer or Burmese": ("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff]+", 12, 12),
}
PRINTED_LIST = re.compile(rb"""\[('[^'\n]*'|"[^"\n]*")(,? ('[^'\n]*'|"[^"\n]*"))*\]|\[\d+(, \d+)+\]""")
ID_AND_CELL = re.compile(rb"[^\s|;,]+([|;,])[^\d\s]")
ODD_SPACES = {"\u00a0": "a no-break space", "\u3000": "an ideographic space", "\u202f": "a narrow no-break space"}
ANY_SPACE = re.compile(f"[{''.join(ODD_SPACES)}]")
# Typography puts them beside punctuation and numbers, and after a Slavic preposition. This one is between two words.
JOINING_SPACE = re.compile(
    r"[\u00a0\u3000\u202f](?<=[^\W\d].)(?!(?<=\b[iIkKoOsSuUvVwWzZвВиИкКоОсСуУ].)\w\w)(?=[^\W\d])"
)
ID = re.compile(rb"(?!\d{1,3}[.)]$).*(\d|\w_\w|\w-\w+-\w|\.(wav|flac|mp3)$)|utt\w$")  # not 1. of a numbered list
DATA_START = re.compile(rb"""\[?\{'\w+': |\[\s*"[^"]*"\s*[,\]]""")
UNSPOKEN = re.compile(r"\[[^][\n]*\]|\([^()\n]*\)|♪|♫|(?m:^|\r) *[A-Z][A-Z0-9 .]+:(?!\d)".encode())
WITHOUT_UNSPOKEN = r"sed -E 's/\[[^]]*\]|\([^)]*\)|♪|♫/ /g; s/(^|>|-) *[A-Z][A-Z0-9 .]+:([^0-9]|$)/\1 \2/'"
JSON_NAME = re.compile(r"(?i)\.(nd)?jsonl?(\.\w+)?$")


def watching_plain_text(chunks: Iterable[Chunk], layout: Layout, doubts: Doubts) -> Iterator[Chunk]:
    """Passes them on, and at the end looks at how they began."""
    opening, name, has_marks = b"", None, False
    for chunk in chunks:
        if not opening and chunk.first_line == 1:
            name = chunk.name
        opening += chunk.data[: OPENING - len(opening)]
        is_first_mark = not has_marks and TABLE_NAME.search(chunk.name) and (has_marks := b'"' in chunk.data)
        if is_first_mark and not Signs.of(chunk.data, b"\n", False, True).stray:
            cause = "has a spreadsheet's quoting but no known header, and is read as text"
            doubts.note("kind", f"{chunk.name} {cause}; give {layout.advice('format', 'csv')}")
        yield chunk
    if name and "kind" not in doubts.messages:
        kind = _other_kind(opening[: opening.rfind(b"\n") + 1] or opening, name, layout)
        if kind:
            doubts.note("kind", f"{name} {kind}")


def inspect(records: Records, is_first: bool, doubts: Doubts) -> None:
    """The text itself, in any format."""
    rules, name = records.rules, records.name
    if is_first:
        head = records.data[:OPENING]
        if not (head.isascii() or rules.spelling.chars or rules.spelling.tokenizer) and (script := _unspaced(head)):
            advice = "segment it, or use --chars (chars=True) for a character model"
            doubts.note("chars", f"{name} looks like {script} with no spaces between the words; {advice}")
        lines = first_lines(head)
        if lines and rules.layout.format != "text" and all(PRINTED_LIST.fullmatch(line.strip()) for line in lines):
            advice = "keep them as lists, as Parquet does, and Dask with its setting dataframe.convert-string off"
            doubts.note("kind", f"{name}: lists of words were turned into strings, which are read as text; {advice}")
        if rules.layout.format == "kaldi" and isinstance(records.ids, bytes) and _inner_mark(records.ids.split()[:20]):
            doubts.note(
                "kind", f"{name} has words joined to its ids, which are lost; give {rules.layout.advice('field', 2)}"
            )
    if rules.spelling.lowercase and not rules.spelling.is_turkic and "\u0130".encode() in records.data:
        doubts.note(
            "case",
            f"{records.where(records.data.find(chr(0x130).encode()))}: \u0130 in lower case is i and a combining dot; "
            "for Turkish or Azerbaijani, give --turkic (lowercase='turkic')",
        )
    if isinstance(records.ids, bytes):
        inspect_spaces(records, records.ids, ANY_SPACE, doubts)
    if not rules.spelling.tokenizer:
        inspect_spaces(records, records.data, JOINING_SPACE, doubts)


def watching_subtitles(cues: Iterable[Records], doubts: Doubts) -> Iterator[Records]:
    """Brackets may hold speech too, and a song's words are sung, so nothing is taken out."""
    for records in cues:
        if "unspoken" not in doubts.messages and (found := UNSPOKEN.search(records.data)):
            doubts.note(
                "unspoken",
                f"{records.where(found.start())}: speakers' names, sounds and music signs, such as "
                f"{quoted(found[0].strip())} in this subtitle, are read as words; if they are not spoken, "
                f"remove them first: {WITHOUT_UNSPOKEN} FILE > NEW_FILE",
            )
        yield records


def _unspaced(head: bytes) -> str | None:
    for script, (letters, *longest) in UNSPACED.items():
        runs = re.findall(letters, head.decode("utf-8", "ignore"))
        characters = sum(map(len, runs))
        has_spaces = 2 * len(re.findall(rb"[\x80-\xff] +[\x80-\xff]", head)) > len(runs)
        if 6 * characters > len(head) and characters >= longest[has_spaces] * len(runs):
            return script
    return None


def inspect_spaces(records: Chunk, lines: bytes, pattern: re.Pattern[str], doubts: Doubts) -> None:
    if "space" in doubts.messages or lines.isascii() or not any(space.encode() in lines for space in ODD_SPACES):
        return
    if found := pattern.search(text := to_str(lines)):
        where, space = records.where_line(text.count("\n", 0, found.start())), found[0]
        doubts.note("space", f"{where}: {ODD_SPACES[space]} (U+{ord(space):04X}) does not separate words")


def _other_kind(opening: bytes, name: str, layout: Layout) -> str | None:
    lines = [line.strip() for line in first_lines(opening, 50)]
    as_text = f"or {layout.advice('format', 'text')} if it is text"
    if re.search(rb"(?m)^\\data\\\s+ngram ", opening):
        return "looks like an ARPA model, but is read as text"
    if opening.startswith(b'File type = "ooTextFile'):
        return "looks like a TextGrid of Praat's, but is read as text; take its sentences out first"
    is_json = DATA_START.match(start := opening.lstrip()) or 2 * sum(map(is_json_object, lines)) > len(lines)
    if is_json or (JSON_NAME.search(name) and (start.startswith((b"[", b'"')) or b'":' in start)):
        return "looks like JSON or Python data, but is read as text; for JSON, give --format json or jsonl"
    if len(lines) < 2:
        return None
    if kind := transcripts.recognised(lines, transcripts.FORMATS):
        return f"looks like a transcript in {kind} format, but is read as text; give {layout.advice('format', kind)}"
    if TABLE_NAME.search(name) and re.fullmatch(rb"\w+", lines[0]) and most(b" " in line for line in lines[1:]):
        return f"may start with a header, but is read as text; give {layout.advice('header', True)}, {as_text}"
    if _are_counts(lines):
        return "looks like a count file or a frequency list, but is read as text; use --counts"
    for delimiter, kind in ((b"\t", "tsv"), (b",", "csv"), (b";", "csv"), (b"|", "csv")):
        header = [plain_name(to_str(cell).strip('"')) for cell in lines[0].split(delimiter)]
        if len(header) > 1 and PLAINLY_TEXT & set(header) and all(delimiter in line for line in lines[:5]):
            return f"looks like a table with a header, but is read as text; use {layout.advice('format', kind)}"
    return _leading_ids(lines, layout, as_text)


def _leading_ids(lines: list[bytes], layout: Layout, as_text: str) -> str | None:
    words = [line.split() for line in lines]
    mark = _inner_mark(lines) or (b"\t" if all(line.count(b"\t") > 1 for line in lines) else None)
    firsts = [line[0].split(mark)[0] for line in words]
    if not _are_ids(firsts, [word for line in words for word in line[1:]]):
        return None
    if mark:
        columns = list(zip(*(line.split(mark) for line in lines), strict=False))
        wordiest = max(range(1, len(columns)), key=lambda at: len(b" ".join(columns[at]).split()), default=1)
        return f"has columns after an id, but is read as text; use {layout.advice('field', wordiest + 1)}, {as_text}"
    advice = f"use {layout.advice('format', 'kaldi')}, {as_text}"
    if all(map(bytes.isdigit, firsts)):
        as_weight = layout.advice("weight_field", 1)
        return f"has a number before each sentence. For a weight, use {as_weight}; for an id, {advice}"
    return f"seems to have an id before each sentence, which is read as a word; {advice}"


def _inner_mark(lines: list[bytes]) -> bytes | None:
    """A delimiter within the first word of most lines, as in clip.wav|open the door."""
    marks = [found[1] for found in map(ID_AND_CELL.match, lines) if found]
    return marks[0] if marks and 2 * marks.count(marks[0]) > len(lines) else None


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
