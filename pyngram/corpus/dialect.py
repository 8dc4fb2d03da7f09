"""How one file is written. It is settled before the file is read."""

from dataclasses import dataclass

from pyngram.corpus.fields import Fields
from pyngram.errors import warn

ONE_COLUMN = "\n"  # as a delimiter
BLANKS = "\0"  # as a delimiter: any run of spaces and tabs


@dataclass(frozen=True)
class Dialect:
    format: str  # one of FORMATS, with "table" for csv and tsv
    weighted: bool = False  # each line has a weight before its text

    # Of a table.
    delimiter: str = ONE_COLUMN
    names: tuple[str, ...] = ()  # the header, or else the first row
    skipped: int = 0  # the lines before the first row
    header: bool = False
    guessed_header: bool = False  # it has no name that is known or given
    quoting: bool | None = None  # None: it is told from the lines that start at the first quotation mark
    line_breaks: bool = True  # a quoted cell may hold one
    is_csv: bool = False  # it has one column, and is said to be CSV, whose cells are quoted for a comma
    fields: Fields | None = None


class Doubts:
    """Guesses that may be wrong, and likely mistakes. The first message of each kind is kept."""

    def __init__(self) -> None:
        self.messages: dict[str, str] = {}

    def note(self, kind: str, message: str) -> None:
        self.messages.setdefault(kind, message)

    def give_warnings(self) -> None:
        for message in self.messages.values():
            warn(message)
