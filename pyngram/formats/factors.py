"""Reading a list of words to boost: a word and a factor a line."""

import re

from pyngram.corpus.lines import quoted, read_chunks
from pyngram.errors import FormatError
from pyngram.system.basics import FilePath, to_str
from pyngram.system.inputs import Input

LINE = re.compile(rb"(\S+?)(?:\s+|\s*[,;]\s*)(\+?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
NO_ENTRY = re.compile(rb"(?i)[\s,;]*|sep=.|(word|term|token)s?[\s,;]+(factor|boost|weight)s?")
QUOTED_CELL = re.compile(rb'(?<![^,;])"((?:[^"]|"")+)"(?![^,;])')


def read_factors(path: FilePath, encoding: str | None) -> dict[str, float]:
    """Blanks come between the two; or, as a spreadsheet writes them, a comma or semicolon and perhaps a header."""
    factors: dict[str, float] = {}
    with Input(path) as source:
        for chunk in read_chunks(source, encoding):
            for index, line in enumerate(map(bytes.strip, chunk.data.split(b"\n"))):
                cells = QUOTED_CELL.sub(lambda cell: cell[1].replace(b'""', b'"'), line)
                if NO_ENTRY.fullmatch(cells):
                    continue
                found = LINE.fullmatch(cells.rstrip(b",;"))
                if not found or not float(found[2]) or re.search(rb"[,;]\d+$", found[1]):  # perhaps a decimal comma
                    raise FormatError(
                        f"{chunk.where_line(index)}: expected one word and a positive factor, such as 20 or 0.5, "
                        f"not {quoted(line)}"
                    )
                if factors.setdefault(word := to_str(found[1]), float(found[2])) != float(found[2]):
                    raise FormatError(f"{chunk.where_line(index)}: {word!r} is listed again, with another factor")
    if not factors:
        raise FormatError(f"{source.name} has no words")
    return factors
