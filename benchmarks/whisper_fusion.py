"""Word errors and time of Whisper with and without a guide, as Markdown. docs/whisper.md has the method.

A set is a TSV file with a WAV file's path first on each line and its words last. The set `noise` is made here.
Needs torch, transformers and soundfile.
"""

import argparse
import time
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile
import torch
import transformers

import pyngram
from pyngram.decoders import Guide
from pyngram.decoders.ctc.tuning import word_errors
from pyngram.decoders.whisper import inner
from pyngram.decoders.whisper.tuning import plain_words

MOST_TOKENS = 80  # a text that reaches this has looped
RATE = 16_000
seconds: Counter[str] = Counter()


def timed(name, function):
    def run(*arguments, **options):
        start = time.process_time()
        result = function(*arguments, **options)
        seconds[name] += time.process_time() - start
        return result

    return run


def utterances(name: str) -> list[tuple[np.ndarray, str]]:
    if name == "noise":
        random = np.random.default_rng(1)
        white = [random.normal(0, level, RATE * length) for level, length in [(0, 5), (0.01, 3), (0.05, 10), (0.2, 4)]]
        brown = random.normal(0, 1, 6 * RATE).cumsum()
        hum = 0.1 * np.sin(np.arange(5 * RATE) * 2 * np.pi * 50 / RATE) + random.normal(0, 0.02, 5 * RATE)
        return [(clip.astype(np.float32), "") for clip in [*white, 0.5 * brown / abs(brown).max(), hum]]
    rows = [line.split("\t") for line in Path(name).read_text(encoding="utf-8").splitlines()]
    return [(soundfile.read(Path(name).parent / row[0], dtype="float32")[0], row[-1]) for row in rows]


def language_models(options: argparse.Namespace, tokenizer) -> dict[str, pyngram.Model]:
    models = {path.name: pyngram.load(path) for path in options.lm}
    if options.text:
        models["token 5-gram"] = pyngram.train(pyngram.Corpus(options.text, tokenizer=tokenizer), 5)
        models["word 4-gram"] = pyngram.train(map(plain_words, options.text.read_text("utf-8").splitlines()), 4)
    return models


@torch.no_grad()
def measure(name: str, network, front, processors: dict, options: argparse.Namespace) -> None:
    """The contenders take turns on each utterance. They share one run of the encoder, whose time each is charged."""
    clips, figures = utterances(name)[: options.first], {contender: Counter() for contender in processors}
    for samples, said in clips:
        features = front(samples, sampling_rate=RATE, return_tensors="pt").input_features
        seconds.clear()
        encoded = timed("encoder", network.get_encoder())(features)
        encoding, plain = seconds["encoder"], None
        for contender, processor in processors.items():
            seconds.clear()
            [ids] = timed("generate", network.generate)(
                encoder_outputs=type(encoded)(encoded[0]),
                logits_processor=[timed("processor", processor)] if processor else None,
                language="en",
                task="transcribe",
                num_beams=options.beams,
                max_new_tokens=MOST_TOKENS,
            )
            heard = plain_words(text := front.decode(ids, skip_special_tokens=True))
            plain = plain if processor else heard
            errors = word_errors(plain_words(said), heard)
            figures[contender].update(seconds, errors=errors, loops=len(ids) >= MOST_TOKENS - 1, changed=heard != plain)
            figures[contender]["encoder"] += encoding
            if options.verbose:
                print(f"{contender}\t{errors}\t{text}", flush=True)
    report(Path(name).stem, sum(len(plain_words(said)) for _, said in clips), figures)


def report(name: str, words: int, figures: dict[str, Counter]) -> None:
    plain = figures.get("none")
    for contender, own in figures.items():
        total = own["encoder"] + own["generate"]
        cells = [name, contender, f"{own['errors'] / words:.1%}" if words else "", own["errors"], own["loops"]]
        cells += [own["changed"] if plain else "", f"{total:.1f} s"]
        cells += [f"{total / (plain['encoder'] + plain['generate']):.2f}x" if plain else ""]
        cells += [f"{own['generate'] / plain['generate']:.2f}x" if plain else ""]
        cells += [f"{own['guide'] / total:.1%}", f"{(own['processor'] - own['inner'] - own['guide']) / total:.1%}"]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+")
    parser.add_argument("--text", type=Path, help="with case and punctuation, to train a token and a word model on")
    parser.add_argument("--lm", type=Path, nargs="+", default=[], help="models to measure as they are")
    parser.add_argument("--network", default="openai/whisper-tiny")
    parser.add_argument("--beams", type=int, default=5)
    parser.add_argument("--trust", type=float, default=0.5)
    parser.add_argument("--first", type=int, metavar="N", help="only so many utterances of each set")
    parser.add_argument("--no-plain", action="store_true", help="leave out Whisper alone")
    parser.add_argument("--verbose", action="store_true", help="print each transcript")
    options = parser.parse_args()
    transformers.logging.set_verbosity_error()
    torch.set_num_threads(1)
    for method in ("advance", "logprobs"):
        setattr(inner.InnerModel, method, timed("inner", getattr(inner.InnerModel, method)))
    for method in ("advance", "_parts"):
        setattr(Guide, method, timed("guide", getattr(Guide, method)))
    front = transformers.WhisperProcessor.from_pretrained(options.network)
    network = transformers.WhisperForConditionalGeneration.from_pretrained(options.network)
    processors = {} if options.no_plain else {"none": None}
    for name, lm in language_models(options, front.tokenizer).items():
        processors[name] = Guide(front.tokenizer, lm).logits_processor(network, trust=options.trust)
    times = "CPU | of plain | without the encoder | in the guide | in the processor, but for the inner model"
    print(f"| set | model | WER | errors | loops | changed | {times} |\n|---|---|" + "--:|" * 9)
    for name in options.sets:
        measure(name, network, front, processors, options)


if __name__ == "__main__":
    main()
