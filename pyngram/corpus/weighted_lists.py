"""Lists of words or phrases with a number each: factors to boost by, and the weights of hot words."""

import re
from collections.abc import Iterator
from itertools import compress, zip_longest
from operator import not_

from pyngram.corpus.dialect import ONE_COLUMN, Dialect, Doubts
from pyngram.corpus.fields import ID_NAMES, PLAINLY_TEXT, plain_name, position
from pyngram.corpus.guessing.lists import NUMBER, before_numbers, list_table, most
from pyngram.corpus.guessing.sample import TABLE_NAME
from pyngram.corpus.guessing.suspicions import JOINING_SPACE, inspect_spaces
from pyngram.corpus.lines import Chunk, quoted
from pyngram.corpus.opening import Opening
from pyngram.corpus.rules import Layout
from pyngram.corpus.tables import Rows, read_table
from pyngram.errors import FormatError
from pyngram.system.basics import FilePath, to_bytes
from pyngram.system.inputs import Input

PHRASE_NAME = re.compile(rf"(full_)?(word|term|token|phrase|name|title|(hot|key)_?word|{'|'.join(PLAINLY_TEXT)})s?")
WEIGHT_NAME = re.compile(r"(factor|boost|bonus|weight|score|count)s?|prob\w*|freq\w*")
MARKED = re.compile(rb"(.*\S)\s+:(%s)" % NUMBER)  # sherpa-onnx's: new york :3.5
TRAILING = re.compile(rb"(.*[^\s,;]|[,;]+?)(?:\s+:?|\s*[,;]\s*)(%s)[,;]*" % NUMBER)
DECIMAL_COMMA = re.compile(rb"(?:\s:?|[,;])\d+,\d+[,;]*\s*$")  # or a phrase that ends in a number
IS_NUMBER = re.compile(NUMBER)
SPOILT_MARK = re.compile(rb"\s:[-+.]?\d")
LAST_NUMBER = re.compile(rb"(?m)[ \t:=]%s[ \t]*$" % NUMBER)
NUMBER_CELL = re.compile(rb"\s*[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?%?\s*")  # in any country's spelling
NEARLY_ALL = 0.8


def read_weighted(
    path: FilePath, layout: Layout, *, needs_weights: bool
) -> Iterator[tuple[list[bytes], list[bytes], Chunk]]:
    """Some rows at a time: their phrases, their numbers or else empty bytes, and where the rows are.

    Only where each phrase `needs_weights` is a number after a blank one of those. Elsewhere "route 66" is a phrase.
    """
    doubts, total, numbered = Doubts(), 0, 0
    with Input(path) as source:
        opening = Opening.of(source, layout.encoding)
        dialect = _dialect(opening, layout, needs_weights, doubts)
        text, weight = _columns(dialect, layout, opening.name, needs_weights)
        for rows in read_table(opening, dialect, layout, doubts):
            if dialect.header and (text, weight, len(dialect.names)) != (0, 1, 2):
                rows.check_sizes(text + 1, len(dialect.names), layout)
            if not total and (unused := _unused_numbers(rows, dialect, text, weight, layout)):
                if needs_weights and weight is None:
                    raise FormatError(f"{opening.name}: {unused}")
                doubts.note("unused", f"{opening.name}: {unused}")
            phrases, numbers = _pairs(rows, dialect, text, weight, needs_weights, layout)
            total += len(phrases)
            numbered += len(LAST_NUMBER.findall(b"\n".join(compress(phrases, map(not_, numbers)))))
            inspect_spaces(rows.place, b"\n".join(phrases), JOINING_SPACE, doubts)
            if len(phrases) > 2 and phrases[-1].lower() == b"total" and all(numbers):
                doubts.note("total", f"{opening.name} seems to end in a row of totals, which is read as a phrase")
            yield phrases, numbers, rows.place
    if numbered and numbered >= NEARLY_ALL * total:
        doubts.note(
            "numbered",
            f"{opening.name}: {numbered} of {total} phrases end in a number, which is read as part of the phrase; "
            "write a weight after a space and a colon, as in 'ann lee :3', or keep the number with 'route 66 :1'",
        )
    doubts.give_warnings()


def _unused_numbers(rows: Rows, dialect: Dialect, text: int, weight: int | None, layout: Layout) -> str | None:
    """What to say of columns of numbers that are neither the weights nor ids."""
    if layout.weight_field is not None or dialect.delimiter == ONE_COLUMN:
        return None
    columns = list(zip_longest(*rows.listed(100), fillvalue=b""))
    numeric = [at for at, cells in enumerate(columns) if most(map(NUMBER_CELL.fullmatch, filter(None, cells)))]
    if not dialect.header:
        if len([at for at in numeric if at != text and most(columns[at])]) < 2:
            return None
        return "there are several columns of numbers, and only one is the weight; remove the others"
    names = [plain_name(name) for name in dialect.names]
    ids = [at for at, name in enumerate(names) if name in (*ID_NAMES, "index") or not (name or at)]  # or pandas' index
    if not (unused := [dialect.names[at] for at in numeric if at < len(names) and at not in (text, weight, *ids)]):
        return None
    remedy = f"give {layout.advice('weight_field', unused[0])}" if layout.flag else "rename it 'weight'"
    if weight is not None and not layout.flag:
        remedy += f" and remove {dialect.names[weight]!r}"
    return (
        f"the numbers under {', '.join(map(repr, unused))} are not used; "
        f"to take the weights from such a column, {remedy}, or else remove it"
    )


def _dialect(opening: Opening, layout: Layout, needs_weights: bool, doubts: Doubts) -> Dialect:
    is_table = bool(layout.has_columns or TABLE_NAME.search(opening.name))

    def known(cells: list[str]) -> bool:
        names = list(map(plain_name, cells))
        has_weight = any(map(WEIGHT_NAME.fullmatch, names))
        return any(map(PHRASE_NAME.fullmatch, names)) and (
            has_weight or (is_table and not any(map(str.isdigit, names)))
        )

    def likely(lines: list[bytes]) -> str:
        if all(re.search(rb";\d+(,\d+)?$", line) for line in lines):
            return ";"
        if needs_weights and not any(line.startswith(b'"') for line in lines):  # each line may have its own
            return before_numbers(lines, "\t;,|", all) or ONE_COLUMN
        return before_numbers(lines, "\t", any) or before_numbers(lines, ";,|", any if is_table else most) or ONE_COLUMN

    if layout.format == "text":
        return Dialect("table", quoting=False)
    dialect, lines = list_table(opening, layout, known, likely, blanks=needs_weights)
    advice = f"give {layout.advice('delimiter', 'D')}, or {layout.advice('delimiter', ONE_COLUMN)} for one column"
    is_guessed = dialect.delimiter == ONE_COLUMN and not (layout.delimiter or needs_weights)
    cells = [line for line in lines if is_table and line[:1] != b'"' and re.search(rb"[,;\t]", line)]
    if is_guessed and (before_numbers(lines, ";,", any) or 2 * len(cells) > len(lines)):
        doubts.note("delimiter", f"{opening.name} may have columns, but each line is read as one phrase; {advice}")
    if dialect.guessed_header and layout.header is None:
        advice = f"give {layout.advice('header', True)} or {layout.advice('header', False)}"
        doubts.note("header", f"{opening.name}: the first row is taken for a header; {advice}")
    return dialect


def _columns(dialect: Dialect, layout: Layout, name: str, needs_weights: bool) -> tuple[int, int | None]:
    """Of the phrase and of its number."""
    names = [plain_name(cell) if dialect.header else "" for cell in dialect.names]

    def column(field: str | int | None, pattern: re.Pattern[str]) -> int | None:
        given = position(names, field, name)
        return next((at for at, cell in enumerate(names) if pattern.fullmatch(cell)), None) if given is None else given

    text, weight = column(layout.field, PHRASE_NAME), column(layout.weight_field, WEIGHT_NAME)
    is_named = dialect.header and text is not None  # then an unknown column may be anything, such as a phone number
    if weight is None and dialect.delimiter != ONE_COLUMN and (not is_named or (needs_weights and len(names) == 2)):
        are_numbers = [bool(IS_NUMBER.fullmatch(to_bytes(cell))) for cell in dialect.names]
        weight = 0 if text == 1 or (text is None and are_numbers == [True, False]) else 1
    return int(weight == 0) if text is None else text, weight


def _pairs(
    rows: Rows, dialect: Dialect, text: int, weight: int | None, needs_weights: bool, layout: Layout
) -> tuple[list[bytes], list[bytes]]:
    is_wide = (text, weight) == (0, 1) and (not dialect.header or len(dialect.names) == 2)
    last = (rows.filled - 1).clip(1)  # the phrase takes the cells that are too many
    phrases = (rows.column(0, last - 1) if is_wide else rows.column(text)).split(b"\n")[:-1]
    numbers = [b""] * len(phrases) if weight is None else rows.column(last if is_wide else weight).split(b"\n")[:-1]
    if not (needs_weights or any(numbers) or b":" in rows.place.data):
        return phrases, numbers
    for at, (phrase, number) in enumerate(zip(phrases, numbers, strict=True)):
        if not number and (found := (TRAILING if needs_weights else MARKED).fullmatch(phrase)):
            phrases[at], numbers[at] = phrase, number = found.groups()
        if dialect.delimiter == ";" and not re.search(rb",\d\d\d$", number):  # such a table has decimal commas
            numbers[at] = number = number.replace(b",", b".")
        if not number:
            is_bad = needs_weights or bool(SPOILT_MARK.search(phrase))
        else:
            is_sure = layout.delimiter or dialect.header or dialect.delimiter == ";"
            is_bad = not (
                phrase and IS_NUMBER.fullmatch(number) and (is_sure or not DECIMAL_COMMA.search(rows.line(at)))
            )
        if is_bad:
            raise FormatError(
                f"{rows.place.where_line(at)}: expected a word or phrase and then a number, as in 'new york :2.5', not "
                f"{quoted(rows.line(at))}; if the file is misjudged, give {layout.advice('delimiter', 'D')}"
            )
    return phrases, numbers
