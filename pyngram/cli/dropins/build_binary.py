"""build_binary."""

import math
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NoReturn

from pyngram.cli.console import progress, say
from pyngram.cli.dropins.kenlm_limits import budget, temp_dir
from pyngram.cli.targets import check_targets
from pyngram.errors import ArgumentError, Error, FormatError, warn
from pyngram.formats.arpa.reader import read_arpa
from pyngram.formats.binary.container import is_binary
from pyngram.formats.kenlm.header import LEAST_BITS, MOST_BITS, MULTIPLIER, is_kenlm
from pyngram.formats.kenlm.sections import locate_sections
from pyngram.formats.kenlm.weights import rest_costs
from pyngram.formats.kenlm.writer import MISSING_LOGPROB, Settings, write_kenlm
from pyngram.model import forms_of, load
from pyngram.system.basics import BOS, EOS, whole_number
from pyngram.system.inputs import Input
from pyngram.system.outputs import output
from pyngram.system.workspace import LEAST_BUDGET, Workspace
from pyngram.trie.columns import Trie


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(1, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _parse(arguments: Sequence[str]) -> Namespace:
    parser = _Parser(
        prog="build_binary",
        usage="%(prog)s [flags] [probing|trie] IN.arpa [OUT]",
        description="Write an ARPA model in KenLM's binary format, with KenLM's flags. Without OUT, print its sizes.",
    )
    parser.add_argument("names", nargs="+", metavar="[probing|trie] IN.arpa [OUT]", help="the default is probing")
    parser.add_argument("-u", type=float, default=MISSING_LOGPROB, metavar="LOG10", help="of <unk>, if IN lacks it")
    parser.add_argument("-s", action="store_true", help="allow a model without <s> or </s>")
    parser.add_argument("-i", action="store_true", help="take log-probabilities above 0 as 0")
    parser.add_argument("-v", action="store_true", help="leave out the word strings")
    parser.add_argument("-p", type=float, default=MULTIPLIER, metavar="M", help="probing: slots for each n-gram")
    parser.add_argument("-r", metavar="FILES", help="probing: a model of each lower order, for rest costs")
    parser.add_argument("-q", type=int, metavar="BITS", help="trie: quantise")
    parser.add_argument("-b", type=int, metavar="BITS", help="trie: for backoffs, if not as -q")
    parser.add_argument("-a", type=int, metavar="BITS", help="trie: move up to so many bits of pointers into a table")
    parser.add_argument("-T", metavar="PREFIX", help="where temporary files go")
    parser.add_argument("-S", metavar="SIZE", help="the memory budget, such as 2G or 50%%; a bare number is KiB")
    parser.add_argument("-w", choices=("mmap", "after"), help="ignored")
    options = parser.parse_intermixed_args(arguments)
    names = options.names
    options.type = (
        names.pop(0) if len(names) > 2 or (len(names) == 2 and names[0] in ("probing", "trie")) else "probing"
    )
    if options.type not in ("probing", "trie") or len(names) > 2:
        parser.error("expected [probing|trie] IN.arpa [OUT]")
    options.arpa, options.output = [*names, None][:2]
    return options


def _settings(options: Namespace) -> Settings:
    is_trie = options.type == "trie"
    if options.q is None and options.b is not None:
        raise ArgumentError("-b needs -q")
    if options.output and (options.r if is_trie else options.q) is not None:
        raise ArgumentError("-r is for the probing layout only" if is_trie else "-q is for the trie layout only")
    if not 1 < options.p < 2**31:
        raise ArgumentError(f"-p must be above 1, not {options.p}")
    if not -math.inf < options.u <= 0:
        raise ArgumentError(f"-u is a log10 probability, so it cannot be {options.u}")
    bits = 0, 0
    if options.q is not None:
        flag, backoff_bits = ("-q", options.q) if options.b is None else ("-b", options.b)
        bits = whole_number("-q", options.q, 1, MOST_BITS), whole_number(flag, backoff_bits, LEAST_BITS, MOST_BITS)
    high_bits = None if options.a is None else options.a % 256
    return Settings(is_trie, *bits, high_bits, options.p, not options.v, options.u, add_markers=False)


def _read(options: Namespace, work: Workspace) -> Trie:
    def repaired(kind: str, message: str) -> None:
        if kind == "positive" and not options.i:
            raise FormatError(f"{message} only with -i")
        if kind == "markers" and not options.s:
            raise FormatError(f"{message}; -s allows that")
        warn(message)

    with Input(options.arpa, work, large_reads=True) as source:
        if is_kenlm(source.head) or is_binary(source.head):
            raise FormatError(
                f"{source.name} is already binary; change it with pyngram convert --layout kenlm-{options.type}"
            )
        trie = read_arpa(source, "bytes", None, work, repaired=repaired, first_unigram_wins=options.type == "probing")
    if missing := [marker for marker in (BOS, EOS) if marker not in trie.vocab]:
        repaired("markers", f"{source.name} has no unigram for {' or '.join(missing)}")
    return trie.with_unk("<UNK>") if "<UNK>" in trie.vocab else trie  # KenLM takes both spellings as one word


def _budget(size: str | None) -> int | None:
    """Scripts pass sizes that suit KenLM's sorting alone, so none is refused."""
    try:
        return None if size is None else max(budget(size), LEAST_BUDGET)
    except ArgumentError as error:
        warn(f"-S is ignored: {error}")
        return None


def _build(options: Namespace, settings: Settings) -> None:
    check_targets({"IN": options.arpa, "OUT": options.output}, {"IN": "ARPA file"}, {"OUT": "binary"})
    work = Workspace(None, _budget(options.S), temp_dir(options.T), progress())
    trie = _read(options, work)
    if options.r is not None:
        lower = [forms_of(load(path, encoding="bytes")) for path in options.r.split()]
        if [model.order for model in lower] != list(range(1, trie.order)):
            raise ArgumentError(f"-r needs one model of each order from 1 to {trie.order - 1}")
        scorers = [(model.lookup(), model.unk) for model in lower]
        settings = replace(settings, rest_costs=partial(rest_costs, scorers=scorers, work=work))
    with output(options.output) as file:
        write_kenlm(trie.given_up(), settings, file, work)


def _sizes(options: Namespace, given: Settings) -> list[str]:
    with Input(options.arpa) as source:
        start = b""
        for block in source.blocks():
            if b"-grams:" in (start := start[-(1 << 16) :] + block):
                break
    counts = [int(count) for count in re.findall(rb"(?m)^ngram *\d+ *= *(\d{1,12})", start.partition(b"-grams:")[0])]
    if not counts:
        raise FormatError(f"{source.name} has no ARPA header")
    q, b, a = given.logprob_bits or 8, given.backoff_bits or 8, 22 if options.a is None else given.most_high_bits
    probing = Settings(False, multiplier=options.p)
    rows = [
        ("probing", probing, f"assuming -p {options.p:g}"),
        ("probing", replace(probing, rest_costs=lambda _: ()), f"assuming -r models -p {options.p:g}"),
        ("trie", Settings(True), "without quantization"),
        ("trie", Settings(True, q, b), f"assuming -q {q} -b {b} quantization"),
        ("trie", Settings(True, 0, 0, a), f"assuming -a {a} array pointer compression"),
        ("trie", Settings(True, q, b, a), f"assuming -a {a} -q {q} -b {b} array pointer compression and quantization"),
    ]
    headers = [settings.header(counts if len(counts) > 1 else [*counts, 0]) for _, settings, _ in rows]
    sizes = [locate_sections(header).end - len(header.packed()) for header in headers]
    power = sum(min(sizes) >= 10 << shift for shift in (10, 20, 30))
    width = max(2, len(str(max(sizes) >> 10 * power)))
    lines = [f"{kind:7} {size >> 10 * power:{width}} {note}" for (kind, _, note), size in zip(rows, sizes, strict=True)]
    return ["Memory estimate for binary LM:", f"type    {('B', 'kB', 'MB', 'GB')[power]:>{width}}", *lines]


def run(arguments: Sequence[str]) -> None:
    options = _parse(arguments)
    try:
        settings = _settings(options)
        if options.output is None:
            say("\n".join(_sizes(options, settings)))
            return
        _build(options, settings)
    except (Error, OSError) as error:
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        say(f"build_binary: error: {cause}\nERROR")  # scripts look for KenLM's last word
        raise SystemExit(1) from None
    say("SUCCESS")
