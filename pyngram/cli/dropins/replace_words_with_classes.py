"""replace-words-with-classes: a filter that puts each class in the place of its phrases."""

from collections.abc import Sequence

from pyngram.cli.console import show, write
from pyngram.cli.dropins.srilm import number
from pyngram.cli.targets import check_targets
from pyngram.corpus.lines import VERBATIM, read_chunks
from pyngram.errors import ArgumentError, FormatError
from pyngram.slots.class_files import Replacer, read_classes
from pyngram.system.inputs import Input
from pyngram.system.outputs import write_lines

USAGE = (
    "usage: replace-words-with-classes classes=FILE [outfile=FILE] [normalize=0|1] [addone=K] [have_counts=1] "
    "[partial=1] [TEXT ...]"
)
NUMBERS = {"normalize": 1.0, "addone": 1.0, "have_counts": 0.0, "partial": 0.0}


def run(arguments: Sequence[str]) -> None:
    numbers, files, texts = dict(NUMBERS), {}, []
    for argument in arguments:
        name, equals, value = argument.partition("=")
        if argument in ("-help", "--help"):
            show([USAGE])
            return
        if equals and name in ("classes", "outfile"):
            files[name] = value
        elif equals and name in numbers:
            numbers[name] = _number(name, value)
        elif (equals and name.isidentifier()) or (argument.startswith("-") and argument != "-"):
            raise ArgumentError(f"{name} is not supported; {USAGE}")
        else:
            texts.append(argument)
    if "classes" not in files:
        raise ArgumentError(f"give the classes; {USAGE}")
    texts = texts or ["-"]
    check_targets({**files, "text": texts}, {"classes": "classes", "text": "text"}, {"outfile": "classes"})
    if not (classes := read_classes(files["classes"])):
        raise FormatError(f"{files['classes']} defines no class")
    replacer = Replacer(classes, have_counts=bool(numbers["have_counts"]), partial=bool(numbers["partial"]))
    for path in texts:
        with Input(path) as source:
            for chunk in read_chunks(source, VERBATIM):
                write(replacer.replaced(chunk))
    if "outfile" in files:
        write_lines(files["outfile"], replacer.class_lines(numbers["addone"], bool(numbers["normalize"])))


def _number(name: str, text: str) -> float:
    try:
        if (value := number(text)) >= 0:
            return value
    except ValueError:
        pass
    raise ArgumentError(f"{name}= needs a number of 0 or more, not {text!r}")
