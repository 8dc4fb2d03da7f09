"""Fitting the corpus's trigram to a size in bytes, beside choosing the vocabulary by hand: word errors, size and time.

CORPUS is the folder that make_corpus.py wrote, and SPEECH is as for decoding.py. Every file is an 8-bit KenLM trie, and
every decoder has the same weights.
"""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ctc_peers import Speech
from decoding import error_rate
from measuring import Bench, Row, ours

import pyngram
from pyngram.decoders.ctc import Decoder

MEGABYTES = (1, 3, 10)
VOCABULARIES = (20_000, 50_000)
FILE = {"layout": "kenlm-trie", "bits": 8}
FLAGS = ("--layout", "kenlm-trie", "--bits", 8)
WEIGHTS = 0.7, 1.5


def word_errors_at_sizes(bench: Bench, trigram: Path, sets: dict[str, Speech]) -> Iterator[Row]:
    lm, output = pyngram.load(trigram), bench.scratch / "device.klm"
    by_hand = {f"{size:,} words": lm.with_vocab(lm.vocab[:size]) for size in VOCABULARIES} | {"all words": lm}

    def errors(model: pyngram.Model) -> dict[str, float]:
        model.save(output, **FILE)
        decoder = Decoder(sets["dev"].labels, output, *WEIGHTS)
        return {name: error_rate(speech, decoder.decode_batch(speech.utterances)) for name, speech in sets.items()}

    for megabytes in MEGABYTES:
        limit, peers = megabytes << 20, {}
        for name, model in by_hand.items():
            try:
                peers[name] = errors(model.prune(bytes=limit, keep_vocab=True, **FILE))
            except pyngram.ArgumentError:  # its words alone do not fit
                continue
        pruned, work = lm.prune(bytes=limit, **FILE), f"--bytes {megabytes}M"
        for name, percent in errors(pruned).items():
            least, best = min((figures[name], peer) for peer, figures in peers.items())
            yield Row(f"{work}, with {len(pruned.vocab):,} words: word errors on {name}", percent, best, least, "%")
        yield Row(f"{work}: size", output.stat().st_size / 2**20, "the limit", megabytes, "MB")


def times_at_sizes(bench: Bench, trigram: Path) -> Iterator[Row]:
    prune = partial(ours, "prune", trigram, *FLAGS, output=bench.scratch / "device.klm")
    words = len(pyngram.load(trigram).vocab)
    for megabytes in MEGABYTES:
        prune("--bytes", f"{megabytes}M")
        size = words + sum(pyngram.load(bench.scratch / "device.klm").sizes[1:])
        fitted, counted = bench.in_turns(partial(prune, "--bytes", f"{megabytes}M"), partial(prune, "--size", size))
        yield Row(f"--bytes {megabytes}M: time", fitted.seconds, f"--size {size}", counted.seconds, "s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path, metavar="CORPUS")
    parser.add_argument("speech", type=Path, metavar="SPEECH")
    parser.add_argument("--repeats", type=int, default=3, help="0 leaves the times out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options.corpus, Path(folder), options.repeats)
        trigram = bench.file("trigram.bin", pyngram.train(options.corpus / "train.txt", 3).save)
        print("| work | pyngram | peer | peer's figure | ratio |\n|---|--:|---|--:|--:|")
        sets = {name: Speech.read(options.speech / f"{name}.npz") for name in ("dev", "test")}
        for row in word_errors_at_sizes(bench, trigram, sets):
            print(row, flush=True)
        for row in times_at_sizes(bench, trigram) if options.repeats else ():
            print(row, flush=True)


if __name__ == "__main__":
    main()
