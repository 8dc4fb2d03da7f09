"""CTC decoding beside pyctcdecode and flashlight: word error rate, and CPU time on one thread without loading.

SPEECH is a folder with dev.npz and test.npz. Each holds `logprobs` [frames, labels] of all utterances end to end,
their `lengths` and `texts`, and the `labels`, among them " " and the blank, "". TEXT is what the model is trained on.
"""

import argparse
import json
import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import ctc_peers
import numpy as np
from ctc_peers import Decode, Speech
from measuring import Bench, Row

import pyngram
from pyngram.decoders.ctc import Decoder
from pyngram.decoders.ctc.tuning import word_errors

# Each mode with its peer, and the alpha and beta that suit that peer on the dev set.
MODES = {
    "default": ("pyctcdecode", ctc_peers.pyctcdecode, (0.7, 1.5)),
    "closed_vocab": ("flashlight", ctc_peers.flashlight, (1.0, 0.0)),
}
BEAMS = [10, 30, 100, 500]
ORDER = 4
PRUNED_SIZE = 150_000


@dataclass(frozen=True)
class Given:
    speech: Path
    text: Path
    large: Path | None = None  # a KenLM binary
    chart: Path | None = None


@dataclass(frozen=True)
class Result:
    percent: float
    seconds: float


def in_turns(bench: Bench, speech: Speech, *decoders: Decode) -> list[Result]:
    """The median of each. A quick decoder runs several times a turn."""

    def turn(decode: Decode) -> Iterator[Result]:
        began = time.process_time()
        while (start := time.process_time()) < began + 0.3:
            heard = list(map(decode, speech.utterances))
            seconds = time.process_time() - start
            yield Result(error_rate(speech, heard), seconds)

    rounds = [[list(turn(decode)) for decode in decoders] for _ in range(bench.repeats)]
    return [
        Result(turns[0][0].percent, statistics.median(run.seconds for runs in turns for run in runs))
        for turns in zip(*rounds, strict=True)
    ]


def error_rate(speech: Speech, heard: list[str]) -> float:
    said = [text.split() for text in speech.texts]
    return 100 * sum(map(word_errors, said, map(str.split, heard))) / sum(map(len, said))


def small_model(bench: Bench, given: Given) -> Path:
    return bench.file("ctc.probing", lambda path: pyngram.train(given.text, ORDER).save(path, layout="kenlm-probing"))


def contests(
    bench: Bench, speech: Speech, model: Path, beams: list[int]
) -> Iterator[tuple[str, int, Result, str, Result]]:
    """All read the same KenLM file."""
    lm = pyngram.load(model)
    words = [word for word in lm.vocab if word not in ("<s>", "</s>", "<unk>")]
    for mode, (peer, build, weights) in MODES.items():
        ours, theirs = (
            Decoder(speech.labels, lm, *weights, mode == "closed_vocab"),
            build(speech.labels, model, words, weights),
        )
        for beam in beams:
            our_result, their_result = in_turns(bench, speech, partial(ours.decode, beam_width=beam), theirs(beam))
            yield mode, beam, our_result, peer, their_result


def rows(work: str, ours: Result, peer: str, theirs: Result) -> Iterator[Row]:
    yield Row(f"{work}: time", ours.seconds, peer, theirs.seconds, "s")
    yield Row(f"{work}: word errors", ours.percent, peer, theirs.percent, "%")


def ctc(bench: Bench, given: Given) -> Iterator[Row]:
    """CTC decoding of letters with a 4-gram"""
    speech, curves = Speech.read(given.speech / "test.npz"), {}
    for mode, beam, ours, peer, theirs in contests(bench, speech, small_model(bench, given), BEAMS):
        yield from rows(f"{mode}, beam {beam}", ours, peer, theirs)
        curves.setdefault(f"pyngram, {mode}", []).append(ours)
        curves.setdefault(f"{peer} + KenLM", []).append(theirs)
    if given.chart:
        draw(curves, given.chart)


def ctc_cases(bench: Bench, given: Given) -> Iterator[Row]:
    """CTC decoding at beam 100: other labels, lengths and models"""
    speech, model = Speech.read(given.speech / "test.npz"), small_model(bench, given)
    cases = {
        "1,024 subwords (simulated)": (speech.as_subwords(given.text, 1024), model),
        "ten times the length": (speech.joined(10), model),
        **({"the large model": (speech, given.large)} if given.large else {}),
    }
    for name, case in cases.items():
        for mode, _, *results in contests(bench, *case, [100]):
            yield from rows(f"{mode}, {name}", *results)
    batch = partial(Decoder(speech.labels, model).decode_batch, speech.utterances * 10)
    together, alone = bench.loops_in_turns(batch, partial(batch, threads=1))
    yield Row("decode_batch of ten test sets on all cores: wall time", together, "one thread", alone, "s")


def ctc_learned(bench: Bench, given: Given) -> Iterator[Row]:
    """Word errors with 4-grams of learned and grown smoothing, each decoder tuned on dev"""
    dev, test = (Speech.read(given.speech / f"{name}.npz") for name in ("dev", "test"))

    def figures(lm: pyngram.Model) -> Iterator[tuple[str, float, str]]:
        yield "perplexity of the transcripts", lm.evaluate(test.texts).ppl, ""
        for mode in MODES:
            decoder = Decoder(test.labels, lm, closed_vocab=mode == "closed_vocab")
            decoder.tune(dev.utterances, dev.texts)
            yield mode, error_rate(test, decoder.decode_batch(test.utterances)), "%"

    def whole_and_pruned(method: str) -> list[tuple[str, float, str]]:
        lm = pyngram.train(given.text, ORDER, smoothing=method)
        return [*figures(lm), *((f"pruned, {work}", *rest) for work, *rest in figures(lm.prune(size=PRUNED_SIZE)))]

    plain = whole_and_pruned("modified-kneser-ney")
    for method in ("learned", "grown"):
        for (work, own, unit), (_, peer, _) in zip(whole_and_pruned(method), plain, strict=True):
            yield Row(f"{method}: {work}", own, "modified Kneser-Ney", peer, unit)


def ctc_transformers(bench: Bench, given: Given) -> Iterator[Row]:
    """CTC decoding through transformers' Wav2Vec2ProcessorWithLM, at its defaults"""
    import pyctcdecode
    import transformers

    from pyngram.compat.pyctcdecode import build_ctcdecoder

    speech, model = Speech.read(given.speech / "test.npz"), small_model(bench, given)
    vocab = {{" ": "|", "": "<pad>"}.get(label, label): column for column, label in enumerate(speech.labels)}
    path = bench.file("vocab.json", lambda path: path.write_text(json.dumps(vocab)))
    tokenizer = transformers.Wav2Vec2CTCTokenizer(path, bos_token=None, eos_token=None, unk_token=None)
    settings = list(vocab), str(model), list(pyngram.load(model).vocab), *MODES["default"][2]
    processors = [
        transformers.Wav2Vec2ProcessorWithLM(transformers.Wav2Vec2FeatureExtractor(), tokenizer, build(*settings))
        for build in (build_ctcdecoder, pyctcdecode.build_ctcdecoder)
    ]
    ours, theirs = in_turns(bench, speech, *(lambda frames, one=one: one.decode(frames).text for one in processors))
    yield from rows("decode", ours, "pyctcdecode", theirs)
    padded = np.full((len(speech.texts), max(map(len, speech.utterances)), len(vocab)), -100, np.float32)
    for row, frames in zip(padded, speech.utterances, strict=True):
        row[: len(frames)] = frames
    with multiprocessing.get_context("fork").Pool() as pool:
        for name, used in (("a pool that is kept", pool), ("a new pool each time", None)):
            quick, slow = bench.loops_in_turns(*(partial(one.batch_decode, padded, used) for one in processors))
            yield Row(f"batch_decode on all cores, with {name}: wall time", quick, "pyctcdecode", slow, "s")


GROUPS = {group.__name__: group for group in (ctc, ctc_cases, ctc_learned, ctc_transformers)}


def draw(curves: dict[str, list[Result]], path: Path) -> None:
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "ctc"})
    figure = Figure(figsize=(7.5, 3.2), layout="constrained")
    axes = figure.subplots()
    styles = [(colour, line) for line in ("o-", "s--") for colour in ("#2a6f97", "#c1121f")]
    for (name, results), (colour, line) in zip(curves.items(), styles, strict=True):
        points = [(result.seconds, result.percent) for result in results]
        axes.semilogx(*zip(*points, strict=True), line, color=colour, label=name, markersize=4)
        for beam, point in zip(BEAMS, points, strict=True):
            offset = (5, -2) if beam == BEAMS[-1] else (2, 4)
            axes.annotate(str(beam), point, xytext=offset, textcoords="offset points", fontsize=7, color=colour)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.set(xlabel="CPU seconds for the test set (points are beam widths)", ylabel="word errors, %")
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)


def report(
    parser: argparse.ArgumentParser,
    groups: Mapping[str, Callable[[Bench, Any], Iterator[Row]]],
    given: Callable[[argparse.Namespace], object],
) -> None:
    """Print a table for each group that the command line asks for."""
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in options.only:
            print(f"\n### {groups[name].__doc__}\n")
            print("| work | pyngram | peer | peer's figure | ratio |\n|---|--:|---|--:|--:|")
            for row in groups[name](Bench(options.text.parent, Path(folder), options.repeats), given(options)):
                print(row, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("speech", type=Path, metavar="SPEECH")
    parser.add_argument("text", type=Path, metavar="TEXT")
    parser.add_argument("--large", type=Path, help="a large KenLM binary, for two more rows")
    parser.add_argument("--chart", type=Path, help="draw error rate against time to this file")
    report(parser, GROUPS, lambda options: Given(options.speech, options.text, options.large, options.chart))


if __name__ == "__main__":
    main()
