"""The delimiter and header of a table of sentences."""

import re
from collections.abc import Sequence

from pyngram.corpus.dialect import ONE_COLUMN, Dialect, Doubts
from pyngram.corpus.fields import ID_NAMES, LIKELY_TEXT, NEVER_TEXT, PLAINLY_TEXT, plain_name
from pyngram.corpus.guessing.sample import SURE, Row, Sample, are_column_numbers, share_fitting

KNOWN = {*PLAINLY_TEXT, *LIKELY_TEXT, *ID_NAMES}
LAST_OF_NAME = {*PLAINLY_TEXT, "utterance", "body", "id", "label", "speaker"}  # as in "Review Text"
FITTING = 0.8  # of the rows


def text_table(sample: Sample, given: Sequence[str | int | None], doubts: Doubts) -> Dialect:
    """`given` has the field of the text and of the weight. A file with no columns is a table of one."""
    given_names = {plain_name(field) for field in given if isinstance(field, str)}

    def known(cells: list[str]) -> int:
        names = set(map(plain_name, cells))
        if not names & (KNOWN | given_names):
            return 0
        usual = [name for name in names if name in KNOWN or name in LAST_OF_NAME or NEVER_TEXT.fullmatch(name)]
        return SURE * len(names & given_names) + len(usual)

    def is_possible(delimiter: str, at: int) -> bool:
        """Titles are rarer than sentences that have a delimiter and a word such as "body"."""
        rows = sample.rows(delimiter)[at:]
        is_sure = known(rows[0].cells) >= SURE
        if at == 0 or (is_sure and (ONE_COLUMN, 0) not in candidates):
            return True
        return share_fitting(rows) >= FITTING and (
            is_sure or not (is_punctuation(sample, delimiter) or sample.layout.header)
        )

    candidates = sample.headers(known)
    if headers := [header for header in candidates if is_possible(*header)]:
        delimiter, at = headers[0]
        first, *below = sample.rows(delimiter)[at:]
        is_sure = known(first.cells) >= SURE and (first.has_names or not isinstance(given[0], int))
        fits = share_fitting([first, *below]) >= FITTING
        is_usual = all(set(map(plain_name, first.cells)) & set(names) for names in (ID_NAMES, PLAINLY_TEXT))
        if at and (((ONE_COLUMN, 0) in headers and not is_usual) or not (is_sure and fits and below)):
            _doubt_titles(sample, first, doubts)
        may_be_data = isinstance(given[0], int) and not (first.has_names and _tops_numbers(first, below, given[0] - 1))
        _doubt_header(sample, first, not is_sure and (may_be_data or _is_data(first, below) or not fits), True, doubts)
        return sample.dialect(delimiter, at)
    return _unnamed_table(sample, given[0], doubts)


def _unnamed_table(sample: Sample, field: str | int | None, doubts: Doubts) -> Dialect:
    """It has no header, or one with no known name."""
    delimiter, at = _columns(sample, field, doubts)
    if not (rows := sample.rows(delimiter)[at:]):
        return sample.dialect(delimiter, None)
    first, *below = rows
    is_header = _looks_like_header(first, below) if sample.layout.header is None else sample.layout.header
    is_short = first.has_names and (len(first.cells) > 1 or " " not in first.cells[0])
    may_be_names = is_short or _tops_numbers(first, below, field - 1 if isinstance(field, int) else 0)
    _doubt_header(sample, first, is_header or (may_be_names and not _is_data(first, below)), is_header, doubts)
    if at:
        _doubt_titles(sample, first, doubts)
    return sample.dialect(delimiter, at if is_header else None, guessed_header=is_header)


def _columns(sample: Sample, field: str | int | None, doubts: Doubts) -> tuple[str, int]:
    """The delimiter that most rows have equally often, and the number of titles above them."""
    found: dict[str, int] = {}
    for delimiter in sample.delimiters:
        rows = sample.rows(delimiter)
        titles = next((at for at, row in enumerate(rows[:5]) if row.filled > 1 or not row.cells[0]), 0)
        is_titled = sample.layout.header is None and not is_punctuation(sample, delimiter)
        has_titles = titles and is_titled and _looks_like_header(rows[titles], rows[titles + 1 :])
        for at in (titles, 0) if has_titles else (0,):
            if share_fitting(rows[at:]) >= FITTING and rows[at].cells[1:]:
                found.setdefault(delimiter, at)
    usual = {"csv": ",", "tsv": "\t"}.get(sample.kind or "")
    if not found:
        if not sample.told and sample.rows(usual or ",")[:1] and sample.rows(usual or ",")[0].cells[1:] and field:
            _doubt_delimiter(sample, ONE_COLUMN, usual or ",", doubts)
        return sample.told or ONE_COLUMN, 0
    chosen, *others = sorted(found, key=lambda mark: (is_punctuation(sample, mark), mark not in ("\t", usual)))
    rivals = [mark for mark in others if not is_punctuation(sample, mark) or len(sample.rows(mark)) < 3]
    if field == 1 and chosen != usual and not sample.told:
        rivals.append(ONE_COLUMN)
    if rivals and not chosen == usual == "\t":
        _doubt_delimiter(sample, chosen, rivals[0], doubts)
    return chosen, found[chosen]


def is_punctuation(sample: Sample, delimiter: str) -> bool:
    """In prose a blank follows it."""
    mark = delimiter.encode()
    is_spaced = 5 * sample.data.count(mark + b" ") > 4 * sample.data.count(mark)
    return delimiter in ",;" and is_spaced and not sample.told


def _shape(cell: str) -> str:
    """The same for utt1 and utt2, and for a.wav and b.wav."""
    return re.sub(r"\d+", "0", re.sub(r"^\S+(?=\.\w{3,4}$)", "0", cell))


def _is_data(first: Row, below: list[Row]) -> bool:
    pairs = zip(first.cells, below[0].cells if below else [], strict=False)
    return any(above and _shape(above) == _shape(cell) for above, cell in pairs)


def _tops_numbers(first: Row, below: list[Row], text: int | None = None) -> bool:
    """Some column but that of the text has digits in every row but the first."""
    columns = enumerate(zip(*(row.cells for row in (first, *below)), strict=False))
    has_digits = ([bool(re.search(r"\d", cell)) for cell in column] for at, column in columns if at != text)
    return bool(below) and any(all(rest) and not top for top, *rest in has_digits)


def _looks_like_header(first: Row, below: list[Row]) -> bool:
    """Short names, unlike the cells below them."""
    if not below or not first.cells[1:]:
        return False
    if not first.has_names or _is_data(first, below):
        return are_column_numbers(first.cells)
    if " " not in "".join(first.cells) or any(name.lower().split()[-1] in LAST_OF_NAME for name in first.cells if name):
        return True
    return _tops_numbers(first, below[:1])


def _doubt_header(sample: Sample, first: Row, is_doubtful: bool, is_header: bool, doubts: Doubts) -> None:
    if is_doubtful and (layout := sample.layout).header is None:
        doubts.note(
            "header",
            f"{sample.name}: the first row is taken for {'a header' if is_header else 'data'}: "
            f"{', '.join(first.cells):.80}; give {layout.advice('header', True)} or {layout.advice('header', False)}",
        )


def _doubt_titles(sample: Sample, first: Row, doubts: Doubts) -> None:
    doubts.note(
        "titles",
        f"{sample.name}: all before line {first.line + 1} is taken for titles above a header; remove them, "
        f"or give {sample.layout.advice('delimiter', ONE_COLUMN)} if the file has one column",
    )


def _doubt_delimiter(sample: Sample, chosen: str, rival: str, doubts: Doubts) -> None:
    doubts.note(
        "delimiter",
        f"{sample.name} is read with {sample.layout.advice('delimiter', chosen)}, but it may need "
        f"{sample.layout.advice('delimiter', rival)}; give one of them",
    )
