"""CTC decoding with a model of letters, a lexicon, slots and hot phrases: word errors, and CPU time on one thread.

SPEECH and TEXT are as in decoding.py. COMMANDS is a folder like SPEECH whose files also have each utterance's name in
`contacts`, beside commands.txt, which has the slots <contact> and <song>, and contacts.txt.gz and songs.txt.gz.
"""

import argparse
import math
import random
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import ctc_peers
import numpy as np
from ctc_peers import Decode, Speech, Weights
from decoding import ORDER, error_rate, in_turns, report, rows
from flashlight.lib.text import decoder as fl
from flashlight.lib.text.decoder.kenlm import KenLM
from flashlight.lib.text.dictionary import Dictionary
from measuring import Bench, Row

import pyngram
from pyngram.decoders.ctc import Decoder
from pyngram.decoders.ctc.tuning import best_weights

BEAM = 100
COPIES = 2000  # of the commands, each with its slots filled at random
NARROW = {"beam_width": 100, "beam_prune_logp": -10, "token_min_logp": -5}
WIDE = {"beam_width": 500, "beam_prune_logp": -30, "token_min_logp": -12}


@dataclass(frozen=True)
class Given:
    speech: Path
    text: Path
    commands: Path


def lexicon_free(labels: list[str], model: Path, weights: Weights) -> Decode:
    """With five tokens a frame, and the others' threshold. Its bonus is for each frame of a space."""
    lm = KenLM(str(model), Dictionary([{" ": "|", "": "<blank>"}.get(label, label) for label in labels]))
    options = fl.LexiconFreeDecoderOptions(
        BEAM, 5, 10, weights[0] * math.log(10), weights[1], False, fl.CriterionType.CTC
    )
    decoder = fl.LexiconFreeDecoder(options, lm, labels.index(" "), labels.index(""), [])

    def decode(frames: np.ndarray) -> str:
        decoder.decode_begin()
        decoder.decode_step(frames.ctypes.data, *frames.shape)
        decoder.decode_end()
        path = np.array(decoder.get_best_hypothesis().tokens)
        return "".join(map(labels.__getitem__, path[np.diff(path, prepend=-1) != 0].tolist()))

    return decode


def tuned_contest(
    bench: Bench, given: Given, work: str, ours: Decoder, peer: str, theirs: Callable[[Weights], Decode]
) -> Iterator[Row]:
    """Both are tuned on dev, by the same search."""
    dev, test = (Speech.read(given.speech / f"{name}.npz") for name in ("dev", "test"))
    ours.tune(dev.utterances, dev.texts)
    best = best_weights(lambda *weights: error_rate(dev, list(map(theirs(weights), dev.utterances))), (0.5, 0), None)
    our_result, their_result = in_turns(bench, test, ours.decode, theirs((best.alpha, best.beta)))
    weights = f"alpha {ours.alpha:g} and beta {ours.beta:g} against {best.alpha:g} and {best.beta:g}"
    yield from rows(f"{work}, {weights}", our_result, peer, their_result)


def letters(bench: Bench, given: Given) -> Iterator[Row]:
    """CTC decoding with a 6-gram of letters, at beam 100"""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyngram.DataWarning)  # so few letters give no discounts for the lowest orders
        lm = pyngram.train(pyngram.Corpus(given.text, chars=True, space="|"), 6)
    model = bench.file("letters.probing", lambda path: lm.save(path, layout="kenlm-probing"))
    labels = Speech.read(given.speech / "dev.npz").labels
    theirs = partial(lexicon_free, labels, model)
    yield from tuned_contest(bench, given, "letters", Decoder(labels, model), "flashlight's LexiconFreeDecoder", theirs)


def lexicon(bench: Bench, given: Given) -> Iterator[Row]:
    """CTC decoding with a lexicon and a 4-gram, at beam 100"""
    model = bench.file("ctc.probing", lambda path: pyngram.train(given.text, ORDER).save(path, layout="kenlm-probing"))
    labels = Speech.read(given.speech / "dev.npz").labels
    words = [word for word in pyngram.load(model).vocab if word not in ("<s>", "</s>", "<unk>")]
    ours = Decoder(labels, model, lexicon={word: [[*word, " "]] for word in words})

    def theirs(weights: Weights) -> Decode:
        return ctc_peers.flashlight(labels, model, words, weights)(BEAM)

    yield from tuned_contest(bench, given, "lexicon", ours, "flashlight's LexiconDecoder", theirs)


def written_out(text: Path, lists: dict[str, list[str]]) -> pyngram.Model:
    choose, lines = random.Random(0).choice, [line.split() for line in text.read_text(encoding="utf-8").splitlines()]
    filled = (" ".join(choose(lists[word]) if word in lists else word for word in line) for line in lines * COPIES)
    return pyngram.train(filled, ORDER, smoothing="witten-bell")


def names_missed(speech: Speech, contacts: list[str], decode: Decode) -> int:
    heard = zip(contacts, map(decode, speech.utterances), strict=True)
    return sum(f" {name} " not in f" {text} " for name, text in heard if name)


def slots(bench: Bench, given: Given) -> Iterator[Row]:
    """Spoken commands with 50,000 contacts and 4,000 songs"""
    speech, text = Speech.read(given.commands / "test.npz"), given.commands / "commands.txt"
    with np.load(given.commands / "test.npz") as data:
        contacts = data["contacts"].tolist()
    lists = {f"<{kind}>": list(pyngram.Phrases(given.commands / f"{kind}s.txt.gz")) for kind in ("contact", "song")}
    filled = {slot: pyngram.Phrases(names) for slot, names in lists.items()}
    lm, whole = pyngram.train(text, ORDER, smoothing="witten-bell"), written_out(text, lists)
    peer, missed = "names written out", f"names missed, of {sum(map(bool, contacts))}"
    for mode, settings in {"default weights": {}, "closed, alpha 1": {"alpha": 1, "closed_vocab": True}}.items():
        ours, theirs = (Decoder(speech.labels, model, **settings) for model in (lm, whole))
        ours.decode([], slots=filled)
        for width, pruning in {"narrow": NARROW, "wide": WIDE}.items():
            pair = partial(ours.decode, slots=filled, **pruning), partial(theirs.decode, **pruning)
            our_result, their_result = in_turns(bench, speech, *pair)
            yield from rows(f"{mode}, {width}", our_result, peer, their_result)
        pair = partial(ours.decode, slots=filled), theirs.decode
        our_misses, their_misses = (names_missed(speech, contacts, decode) for decode in pair)
        yield Row(f"{mode}, default pruning: {missed}", our_misses, peer, their_misses, "")

    def new_list() -> pyngram.Phrases:
        ours.decode([], slots={"<contact>": (names := pyngram.Phrases(lists["<contact>"]))})
        return names

    wide_decode = our_result.seconds / len(speech.utterances)
    yield Row(
        "a new list of contacts: time", min(map(cpu_time, [new_list] * 5)), "30 wide decodes", 30 * wide_decode, "s"
    )
    tracemalloc.start()
    kept = new_list()
    held, peak = (size / 1e6 for size in tracemalloc.get_traced_memory())
    tracemalloc.stop()
    yield Row("a new list of contacts: memory", held, "the aim", 10, "MB")
    yield Row("a new list of contacts: peak memory", peak, "the aim", 10, "MB")
    plain = Decoder(speech.labels, lm)
    plain.decode([], hotwords=kept)
    hot, without = in_turns(bench, speech, partial(plain.decode, hotwords=kept), plain.decode)
    yield from rows("the contacts as hot phrases", hot, "no list", without)


def cpu_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


GROUPS = {group.__name__: group for group in (letters, lexicon, slots)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("speech", "text", "commands"):
        parser.add_argument(name, type=Path, metavar=name.upper())
    report(parser, GROUPS, lambda options: Given(options.speech, options.text, options.commands))


if __name__ == "__main__":
    main()
