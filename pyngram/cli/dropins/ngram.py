"""ngram."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pyngram.cli.console import progress
from pyngram.cli.dropins import srilm
from pyngram.cli.dropins.components import components
from pyngram.cli.dropins.ppl_report import PplReport
from pyngram.cli.dropins.srilm import Flag, number, whole
from pyngram.cli.scoring import run_server, show_sentences
from pyngram.cli.targets import check_targets
from pyngram.corpus.lines import BYTES
from pyngram.corpus.word_lists import read_words
from pyngram.errors import ArgumentError, warn
from pyngram.formats.opening import read_model
from pyngram.phrases.matching import Slot
from pyngram.scoring.forms import Forms
from pyngram.scoring.mixing import MixedScorer
from pyngram.scoring.sampling import sample_sentences
from pyngram.slots.class_files import read_classes, warn_unless_normalised
from pyngram.slots.filling import filled
from pyngram.slots.scorer import SlotScorer
from pyngram.system.basics import whole_number
from pyngram.system.workspace import Workspace
from pyngram.transform.mix import mix_tries
from pyngram.transform.normalise import renormalised
from pyngram.transform.prune import prune_by_threshold, prune_low_probs
from pyngram.transform.rescore import rescored
from pyngram.transform.revocabulary import change_vocabulary, restricted, with_markers, with_spellings
from pyngram.trie.convention import SRILM
from pyngram.trie.words import WordList

FLAGS = {
    "-lm": Flag(str, "the model: ARPA, or pyngram's binary"),
    "-ppl": Flag(str, "measure the perplexity of this text; -debug 1 to 3 adds detail"),
    "-write-lm": Flag(str, "write the model as ARPA"),
    "-write-bin-lm": Flag(str, "write the model in pyngram's binary format"),
    "-prune-lowprobs": Flag(None, "drop n-grams that are less likely than their backoff estimate"),
    "-prune-history-lm": Flag(str, "-prune takes the probabilities of histories from this model"),
    "-renorm": Flag(None, "recompute the backoff weights"),
    "-mix-lm": Flag(str, "a model to mix in, with the weight that the others leave"),
    "-lambda": Flag(number, "the weight of -lm (default: 0.5)"),
    "-mix-lmN": Flag(str, "more models, for N from 2 to 9", "[2-9]"),
    "-mix-lambdaN": Flag(number, "the weight of -mix-lmN (default: 0)", "[2-9]"),
    "-read-mix-lms": Flag(None, "-lm lists models to mix, a line each: PATH [-weight W] [-order N] [-type ARPA]"),
    "-bayes": Flag(whole, "0: mix word by word, instead of merging the models"),
    "-classes": Flag(str, "lines of CLASS [PROBABILITY] WORDS: for -ppl and -gen, a class stands for its phrases"),
    "-simple-classes": Flag(None, "has no effect"),
    **dict.fromkeys(["-expand-classes", "-expand-exact"], Flag(whole, "refused: use -classes -gen, and train on that")),
    "-gen": Flag(whole, "print this many random sentences"),
    "-seed": Flag(whole, "for -gen"),
    "-server-port": Flag(whole, "serve the model on this port"),
    "--host": Flag(str, "the address to serve on (default: 127.0.0.1)"),
    "-use-server": Flag(str, "score -ppl through the server at port@host"),
    **dict.fromkeys(["-maxent", "-mix-maxent", "-maxent-convert-to-arpa"], Flag(None, "has no effect")),
    **srilm.COMMON_FLAGS,
}
INPUTS = {
    "-ppl": "text",
    "-vocab": "word list",
    "-classes": "classes",
    **dict.fromkeys(["-lm", "-mix-lm", "-prune-history-lm", *(f"-mix-lm{n}" for n in range(2, 10))], "model"),
}
OUTPUTS = {"-write-lm": "model", "-write-bin-lm": "model", "-write-vocab": "word list"}
NEED_ONE_MODEL = ("-write-lm", "-write-bin-lm", "-prune", "-prune-lowprobs", "-renorm", "-gen")
CLIENT_FLAGS = {"-use-server", "-ppl", "-debug", "-order", "-tolower", "-unk", "-map-unk", "-memuse"}


def run(arguments: Sequence[str]) -> None:
    given = srilm.parse_flags("ngram", FLAGS, arguments)
    check_targets(given, INPUTS, OUTPUTS)
    if "-use-server" in given:
        _use_server(given)
    else:
        execute(given)


def execute(given: Mapping[str, Any], new_vocabulary: Callable[[WordList], WordList] | None = None) -> None:
    """`new_vocabulary` is change-lm-vocab's step, between mixing and pruning."""
    if "-lm" not in given:
        raise ArgumentError("give a model with -lm")
    if given.get("-bayes", 0):
        raise ArgumentError("only -bayes 0 is supported")
    work, rules = Workspace(progress=progress()), srilm.text_rules(given)
    listed = read_words(given["-vocab"], rules) if "-vocab" in given else None
    classes = _classes(given)
    if listed is not None and classes:
        listed = listed.extended(slot.name for slot in classes)
    parts, weights = components(given)
    if "-bayes" in given and len(parts) > 1 and (clash := [name for name in NEED_ONE_MODEL if name in given]):
        raise ArgumentError(f"{clash[0]} needs one merged model, so it does not go with -bayes")
    models = [_read(part.path, listed, {**given, **part.flags}, work) for part in parts]
    if "-bayes" not in given or len(models) == 1:
        models = [_edited(_merged(models, weights, given, work), new_vocabulary, given, work)]
    scorer: Forms | MixedScorer = models[0] if len(models) == 1 else MixedScorer.of(models, weights)
    if classes and not (classes := [slot for slot in classes if any(slot.name in model for model in models)]):
        raise ArgumentError(
            f"{given['-lm']} has none of the classes of {given['-classes']}; "
            "train it on what replace-words-with-classes makes of the text"
        )
    for name in ("-write-lm", "-write-bin-lm"):
        if name in given:
            srilm.write_model(models[0], given[name], name == "-write-bin-lm", given, work)
    if "-write-vocab" in given:
        srilm.write_vocabulary([*(listed or ()), *(word for model in models for word in model.words)], given)
    if "-gen" in given:
        sentences = sample_sentences(models[0], given["-gen"], given.get("-seed"), "", 50_000)
        show_sentences(filled(sentences, classes, given.get("-seed")) if classes else sentences)
    if "-ppl" in given and classes:
        mixed = scorer if isinstance(scorer, MixedScorer) else MixedScorer(models, [1.0])
        PplReport(SlotScorer(mixed.models, mixed.weights, classes), given, listed).write(work)
    elif "-ppl" in given:
        PplReport(scorer, given, listed).write(work)
    if "-server-port" in given:
        run_server(scorer, given.get("--host", "127.0.0.1"), given["-server-port"], "-unk" in given)


def _classes(given: Mapping[str, Any]) -> list[Slot]:
    if "-expand-classes" in given or "-expand-exact" in given:
        raise ArgumentError(
            "expanding classes is not supported. For a model of plain words, generate a text and train on it: "
            "ngram -lm M -classes F -gen 1000000 > text, and then ngram-count -text text"
        )
    if "-classes" not in given:
        return []
    if "-server-port" in given or given.get("-debug", 0) > 2:
        raise ArgumentError("-classes does not go with -server-port or -debug 3")
    if not (classes := read_classes(given["-classes"], srilm.text_rules(given))):
        raise ArgumentError(f"{given['-classes']} defines no class; definitions inside a model's file are not read")
    warn_unless_normalised(given["-classes"], classes)
    return classes


def _read(path: str, listed: WordList | None, given: Mapping[str, Any], work: Workspace) -> Forms:
    rules, order = srilm.text_rules(given), whole_number("-order", given.get("-order", 3), 1)
    model = Forms(read_model(path, encoding=BYTES, unk=rules.unk, vocab=listed, progress=progress()), unk=rules.unk)
    if model.order > order:
        if "-order" not in given:
            warn(f"{path} has order {model.order}, but the default -order 3 is in force; give -order {model.order}")
        model = Forms(model.trie(work).truncated(order))
    srilm.report_sizes("reading", model, given)
    if "-tolower" in given:
        model = Forms(with_spellings(model.trie(work), rules.folded, work))
    if "-limit-vocab" in given:
        if listed is None:
            raise ArgumentError("-limit-vocab needs -vocab")
        model = Forms(restricted(model.trie(work), listed.extended(model.words.specials()), work))
    if "-unk" not in given and rules.unk in model:
        warn(f"{path} has {rules.unk}, but without -unk unknown words are not scored")
    return model


def _merged(models: list[Forms], weights: list[float], given: Mapping[str, Any], work: Workspace) -> Forms:
    if len(models) == 1:
        return models[0]
    trie = mix_tries([with_markers(model.trie(work), work) for model in models], weights, work, SRILM)
    if "-limit-vocab" in given:  # the words that were left out free some mass
        trie = change_vocabulary(trie, trie.vocab, None, work, SRILM)
    return Forms(trie)


def _edited(
    model: Forms, new_vocabulary: Callable[[WordList], WordList] | None, given: Mapping[str, Any], work: Workspace
) -> Forms:
    if not (new_vocabulary or any(given.get(name) for name in ("-renorm", "-prune", "-prune-lowprobs"))):
        return model
    trie, min_order = with_markers(model.trie(work), work), given.get("-minprune", 2)
    if new_vocabulary:
        trie = change_vocabulary(trie, new_vocabulary(trie.vocab), None, work, SRILM)
    if "-renorm" in given:
        trie = renormalised(trie, work, SRILM)
    if given.get("-prune"):
        histories = None
        if path := given.get("-prune-history-lm"):
            other = Forms(read_model(path, encoding=BYTES, unk=trie.vocab.unk, progress=progress())).trie(work)
            if "-tolower" in given:
                other = with_spellings(other, srilm.text_rules(given).folded, work)
            histories = rescored(trie, other, work)
        trie = prune_by_threshold(trie, given["-prune"], min_order, work, SRILM, histories_from=histories)
    if "-prune-lowprobs" in given:
        trie = prune_low_probs(trie, min_order, work, SRILM)
    return Forms(trie)


def _use_server(given: Mapping[str, Any]) -> None:
    from pyngram.server import Client

    if clash := sorted(set(given) - CLIENT_FLAGS):
        raise ArgumentError(f"{clash[0]} does not go with -use-server")
    if "-ppl" not in given or given.get("-debug", 0) > 2:
        raise ArgumentError("-use-server needs -ppl, and -debug 2 at most")
    with contextlib.closing(Client(given["-use-server"], whole_number("-order", given.get("-order", 3), 0))) as client:
        PplReport(client, given, None).write(Workspace(1))
