"""score, ppl, generate and serve."""

import json
import math
import os
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import asdict, fields
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from pyngram._core.figures import json_lines
from pyngram.cli import options as shared
from pyngram.cli.console import progress, say, show, table, write
from pyngram.corpus.records import Records
from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import TextReader
from pyngram.corpus.tokens import Tokens
from pyngram.errors import ArgumentError, FormatError, warn
from pyngram.evaluation import WHOLE_FIELDS, Evaluation, record_figures
from pyngram.model import Model, forms_of
from pyngram.scoring.batches import record_scores
from pyngram.scoring.forms import Forms
from pyngram.scoring.perplexity import TokenScorer, add_up, warn_if_mostly_unknown
from pyngram.scoring.sampling import sample_sentences
from pyngram.slots.model import SlotModel, scorer_of, sentences_of
from pyngram.system.basics import to_bytes
from pyngram.system.workspace import Workspace

if TYPE_CHECKING:
    from pyngram.server import LastWordScorer

INSPECTED = 1 << 16  # bytes at the start of a text to score


def _check_one_stdin(options: Namespace) -> None:
    if options.model == options.text == "-":
        raise ArgumentError("the model and the text cannot both come from stdin")


def _add_slots(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--slot",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="the model's word NAME stands for any phrase of the file; repeat it for more slots",
    )


def _with_slots(model: Model, options: Namespace) -> SlotModel | None:
    slots: dict[str, str] = {}
    for given in options.slot:
        name, _, path = given.partition("=")
        if not (name and path) or name in slots:
            raise ArgumentError(f"give each slot once, as in --slot '<contact>=names.txt'; not {given!r}")
        slots[name] = path
    if [*slots.values(), options.model, getattr(options, "text", None)].count("-") > 1:
        raise ArgumentError("only one of the model, the text and the lists can come from stdin")
    return model.with_slots(slots) if slots else None


def _scorer(model: Model, slotted: SlotModel | None) -> TokenScorer:
    return scorer_of(slotted) if slotted else forms_of(model)


def add_score(parser: ArgumentParser) -> None:
    """Print the log10 probability of each line or record, after its id if it has one."""
    shared.add_model_input(parser)
    parser.add_argument("text", metavar="TEXT", nargs="?", default="-", help="default: stdin")
    parser.add_argument("--no-bos", action="store_true", help="do not start each line with <s>")
    parser.add_argument("--no-eos", action="store_true", help="do not score </s>")
    _add_slots(parser)
    shared.add_text_options(parser)
    parser.set_defaults(run=_score)


def _reader(options: Namespace, model: Model, work: Workspace) -> TextReader:
    rules = shared.text_rules(options).changed(unk=forms_of(model).unk)
    return TextReader(
        options.text, rules, work, forms_of(model).words if rules.spelling.tokenizer else None, prompt=True
    )


def _score(options: Namespace) -> None:
    _check_one_stdin(options)
    model, work = shared.read_model(options), Workspace(options.threads)
    corpus, opening = _reader(options, model, work), bytearray()
    bos, eos = not (options.no_bos or options.no_markers), not (options.no_eos or options.no_markers)
    slotted = _with_slots(model, options)
    score = scorer_of(slotted).score_lines if slotted else partial(model.score_batch, threads=work.threads)
    for records in corpus.chunks(literal=True):  # no reading ahead: the next line may depend on this answer
        scores = record_scores(records, partial(score, bos=bos, eos=eos)).tolist()
        if (ids := records.listed_ids()) is None:
            write(b"%.6f\n" * len(scores) % tuple(scores))
        else:
            names = ("" if name is None else name for name in ids)
            if re.search("[\t\r\n]", "".join(map(str, ids))):
                raise FormatError(f"{records.name}: an id holds a tab or a line break, so it cannot be printed")
            _check_printable(records, ids)
            write(to_bytes("%s\t%.6f\n" * len(scores) % tuple(chain.from_iterable(zip(names, scores, strict=True)))))
        if len(opening) < INSPECTED:
            opening += records.data[: records.data.find(b"\n", INSPECTED) + 1 or None]
    corpus.give_warnings()
    if opening.strip():
        start = Records(bytes(opening), corpus.describe(), 1, opening.count(b"\n"), rules=TextRules())
        _warn_of_mistakes(start, _scorer(model, slotted), forms_of(model), bos, eos)


def _check_printable(records: Records, ids: list[Any]) -> None:
    if found := re.search("[\ud800-\udc7f\udd00-\udfff]", names := "\n".join(map(str, ids))):
        where = records.where_line(names.count("\n", 0, found.start()))
        raise FormatError(f"{where}: the id holds half of a surrogate pair, so it cannot be printed")


def _warn_of_mistakes(opening: Records, scorer: TokenScorer, model: Forms, bos: bool, eos: bool) -> None:
    for pattern, is_added in ((rb"(?m)^[^\S\n]*(<s>)\s", bos), (rb"(?m)(?<!\S)(</s>)[^\S\n]*$", eos)):
        if is_added and (found := re.search(pattern, opening.data)):
            warn(f"{opening.where(found.start())}: {found[1].decode()} is scored as a word, besides the one added")
    tokens = Tokens.of(opening)
    totals = add_up(scorer, [tokens] if len(tokens.ids) else [], Workspace(1))
    warn_if_mostly_unknown(f"the start of {opening.name}", totals, tokens, model.words)


def add_ppl(parser: ArgumentParser) -> None:
    """Measure the perplexity of a text."""
    shared.add_model_input(parser)
    parser.add_argument("text", metavar="TEXT", help="a file or folder; - is stdin")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--each", action="store_true", help="print a line of JSON for each record")
    _add_slots(parser)
    shared.add_text_options(parser)
    parser.set_defaults(run=_ppl)


def _ppl(options: Namespace) -> None:
    _check_one_stdin(options)
    model = shared.read_model(options)
    oovs, zeroprobs = (_print_each if options.each else _print_whole)(model, _with_slots(model, options), options)
    if oovs and forms_of(model).unk not in model:
        warn(
            f"{options.model} has no unknown word, so each of the {oovs} unknown words scores -100 and ppl_with_oovs "
            "means nothing; if the model spells that word in its own way, name it with --unk"
        )
    elif zeroprobs:
        warn(f"{options.model} gives {zeroprobs} words a probability of zero, so ppl_with_oovs means nothing")


def _print_whole(model: Model, slotted: SlotModel | None, options: Namespace) -> tuple[int, int]:
    """Returns the number of unknown and of impossible words."""
    text = shared.corpus(options.text, options)
    result = (slotted or model).evaluate(text, threads=options.threads, progress=progress())
    figures = asdict(result)
    if options.json:
        show([json.dumps({name: value if math.isfinite(value) else None for name, value in figures.items()})])
    else:
        show(
            table(
                [(name, f"{value:.4f}" if isinstance(value, float) else str(value)) for name, value in figures.items()]
            )
        )
    return result.oovs, result.zeroprobs


def _print_each(model: Model, slotted: SlotModel | None, options: Namespace) -> tuple[int, int]:
    is_pipe = options.text == "-" or not (os.path.isfile(options.text) or os.path.isdir(options.text))
    work, forms = Workspace(1 if is_pipe else options.threads), forms_of(model)  # the next line may await this answer
    names, oovs, zeroprobs = [field.name for field in fields(Evaluation)], 0, 0
    for records, figures in record_figures(_scorer(model, slotted), forms.words, _reader(options, model, work), work):
        write(json_lines(figures, names, WHOLE_FIELDS, _json_ids(records.listed_ids())))
        oovs += int(figures[:, names.index("oovs")].sum())
        zeroprobs += int(figures[:, names.index("zeroprobs")].sum())
    return oovs, zeroprobs


def _json_ids(ids: list[Any] | None) -> bytes | None:
    if ids is None:
        return None
    if set(map(type, ids)) <= {str, int}:
        return json.dumps(ids, ensure_ascii=False, separators=("\n", ":"))[1:-1].encode(errors="backslashreplace")
    # NaN and the infinities are not JSON, even inside an id. Parquet has dates and more.
    plain = (json.loads(json.dumps(name, default=str), parse_constant=lambda _: None) for name in ids)
    return "\n".join("" if name is None else json.dumps(each) for name, each in zip(ids, plain, strict=True)).encode()


def add_generate(parser: ArgumentParser) -> None:
    """Draw random sentences from a model."""
    shared.add_model_input(parser)
    parser.add_argument("-n", type=int, default=10, metavar="N", help="how many (default: 10)")
    parser.add_argument("--seed", type=int, metavar="S", help="the same seed gives the same sentences")
    parser.add_argument("--prefix", default="", metavar="WORDS", help="start each sentence with these")
    parser.add_argument("--max-words", type=int, default=1000, metavar="N", help="after the prefix (default: 1000)")
    _add_slots(parser)
    parser.set_defaults(run=_generate)


def _generate(options: Namespace) -> None:
    model, asked = shared.read_model(options), (options.n, options.seed, options.prefix, options.max_words)
    slotted = _with_slots(model, options)
    show_sentences(sentences_of(slotted, *asked) if slotted else sample_sentences(forms_of(model), *asked))


def show_sentences(sentences: Iterator[str]) -> None:
    while batch := list(islice(sentences, 1000)):
        show(batch)


def add_serve(parser: ArgumentParser) -> None:
    """Answer probability requests over TCP, with no authentication."""
    parser.add_argument("model", metavar="MODEL", help="ARPA or binary")
    parser.add_argument("--port", type=int, default=2525, help="default: 2525; 0 takes any free one")
    parser.add_argument("--host", default="127.0.0.1", help="default: 127.0.0.1, this machine only")
    parser.add_argument("--unk", dest="score_unknown", action="store_true", help="score unknown words, instead of -inf")
    shared.add_model_vocab(parser)
    shared.add_limits(parser)
    parser.set_defaults(run=_serve, unk=None, model_encoding=None)


def _serve(options: Namespace) -> None:
    run_server(forms_of(shared.read_model(options)), options.host, options.port, options.score_unknown)


def run_server(scorer: "LastWordScorer", host: str, port: int, score_unknown: bool) -> None:
    from pyngram.server import serve

    serve(scorer, host, port, score_unknown, lambda address: say(f"listening on {address}"))
