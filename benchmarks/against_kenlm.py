"""Training, loading and scoring, beside KenLM."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import kenlm
from measuring import Bench, Row, Usage, ours, process

import pyngram
from pyngram.compat import kenlm as compat


@dataclass(frozen=True)
class Case:
    bench: Bench
    name: str
    train: Path
    test: Path
    order: int

    def path(self, suffix: str) -> Path:
        return self.bench.scratch / f"{self.name}.{suffix}"

    def lmplz(self, arpa: Path) -> Usage:
        flags = ["-S", "4G", "-T", self.bench.scratch / "tmp", "--discount_fallback"]
        return process("lmplz", "-o", self.order, *flags, "--text", self.train, "--arpa", arpa, writes=[arpa])

    def our_training(self, output: Path) -> Usage:
        return ours("train", self.train, "--order", self.order, output=output)

    def arpa(self) -> Path:
        return self.bench.file(f"{self.name}.lmplz.arpa", self.lmplz)

    def binary(self) -> Path:
        return self.bench.file(f"{self.name}.bin", self.our_training)

    def kenlm_binary(self, kind: str, *flags: str | int) -> Path:
        return self.bench.file(f"{self.name}.{kind}", lambda path: process("build_binary", *flags, self.arpa(), path))

    def sentences(self) -> tuple[list[str], int]:
        lines = self.test.read_text(encoding="utf-8").splitlines()
        return lines, sum(len(line.split()) + 1 for line in lines)


def main_case(bench: Bench, order: int = 5) -> Case:
    return Case(bench, f"order {order}", bench.corpus / "train.txt", bench.corpus / "test.txt", order)


def derived_text(bench: Bench, name: str, source: str, lines: int, letters: bool) -> Path:
    def write(path: Path) -> None:
        kept = (bench.corpus / source).read_text(encoding="utf-8").splitlines()[:lines]
        path.write_text("".join(f"{' '.join(line.replace(' ', '_')) if letters else line}\n" for line in kept), "utf-8")

    return bench.file(name, write)


def small_case(bench: Bench) -> Case:
    text = derived_text(bench, "small.txt", "train.txt", 10_000, False)
    return Case(bench, "small", text, bench.corpus / "test.txt", 3)


def score_loop(model: Any, sentences: list[str]) -> None:
    score = model.score
    for sentence in sentences:
        score(sentence)


def base_score_loop(module: Any, model: Any, sentences: list[list[str]]) -> None:
    before, after, base_score = module.State(), module.State(), model.BaseScore
    for words in sentences:
        model.BeginSentenceWrite(before)
        for word in words:
            base_score(before, word, after)
            before, after = after, before


def advance_loop(model: pyngram.Model, sentences: list[list[str]]) -> None:
    advance = model.advance
    for words in sentences:
        state = model.start()
        for word in words:
            _, state = advance(state, word)


def building(case: Case) -> Iterator[Row]:
    arpa, probing = case.path("lmplz.arpa"), case.path("probing")
    to_arpa, lmplz, to_binary, build = case.bench.in_turns(
        lambda: case.our_training(case.path("arpa")),
        lambda: case.lmplz(arpa),
        lambda: case.our_training(case.path("bin")),
        lambda: process("build_binary", arpa, probing, writes=[probing]),
    )
    yield Row("text to ARPA", to_arpa.seconds, "lmplz -S 4G", lmplz.seconds, "s")
    yield Row("text to binary", to_binary.seconds, "lmplz + build_binary", lmplz.seconds + build.seconds, "s")
    yield Row("peak memory of that", to_binary.megabytes, "lmplz", lmplz.megabytes, "MB")
    load, peer_load = case.bench.in_turns(
        lambda: first_score("from pyngram import load", arpa),
        lambda: first_score("from kenlm import Model as load", arpa),
    )
    yield Row("lmplz's ARPA to first score", load.inner_seconds, "kenlm.Model", peer_load.inner_seconds, "s")
    yield Row("the same, whole process", load.seconds, "kenlm.Model", peer_load.seconds, "s")
    yield Row("peak memory of that", load.megabytes, "kenlm.Model", peer_load.megabytes, "MB")


def first_score(imports: str, arpa: Path) -> Usage:
    timing = arpa.with_suffix(".seconds")
    steps = [
        imports,
        "import sys, time",
        "start = time.perf_counter()",
        "model = load(sys.argv[1])",
        "model.score('a')",
    ]
    steps.append("open(sys.argv[2], 'w').write(str(time.perf_counter() - start))")
    usage = process(sys.executable, "-c", "; ".join(steps), arpa, timing)
    return replace(usage, inner_seconds=float(timing.read_text()))


def scoring(case: Case) -> Iterator[Row]:
    binary, probing = case.binary(), case.kenlm_binary("probing")
    model, stand_in, peer = pyngram.load(binary), compat.Model(binary), kenlm.Model(str(probing))
    sentences, tokens = case.sentences()
    split = [[*sentence.split(), "</s>"] for sentence in sentences]
    times = case.bench.loops_in_turns(
        lambda: score_loop(peer, sentences),
        lambda: score_loop(model, sentences),
        lambda: base_score_loop(kenlm, peer, split),
        lambda: advance_loop(model, split),
        lambda: score_loop(stand_in, sentences),
        lambda: base_score_loop(compat, stand_in, split),
        lambda: model.score_batch(sentences, threads=2),
        lambda: model.score_batch(sentences, threads=1),
    )
    peer_score, score, peer_base, advance, compat_score, compat_base, batch, alone = (1e9 * t / tokens for t in times)
    yield Row("score, a word", score, "Model.score on probing", peer_score, "ns")
    yield Row("score_batch on 2 threads, a word", batch, "the same loop", peer_score, "ns")
    yield Row("the same on one thread", alone, "the same loop", peer_score, "ns")
    yield Row("advance, a word", advance, "BaseScore", peer_base, "ns")
    yield Row("compat.kenlm score, a word", compat_score, "Model.score", peer_score, "ns")
    yield Row("compat.kenlm BaseScore, a word", compat_base, "BaseScore", peer_base, "ns")
    ngrams = sum(model.sizes)
    yield Row("binary size, an n-gram", binary.stat().st_size / ngrams, "probing", probing.stat().st_size / ngrams, "B")
    peer_ppl = 10 ** (-sum(map(peer.score, sentences)) / tokens)
    yield Row("test perplexity with OOVs", model.evaluate(case.test).ppl_with_oovs, "KenLM", peer_ppl, "")
    ours_open, peer_open = case.bench.loops_in_turns(lambda: pyngram.load(binary), lambda: kenlm.Model(str(probing)))
    yield Row("opening the binary", 1e3 * ours_open, "kenlm.Model", 1e3 * peer_open, "ms")


def build(bench: Bench) -> Iterator[Row]:
    """Order 5: building"""
    return building(main_case(bench))


def score(bench: Bench) -> Iterator[Row]:
    """Order 5: scoring"""
    return scoring(main_case(bench))


def trigram(bench: Bench) -> Iterator[Row]:
    """Order 3"""
    yield from building(main_case(bench, 3))
    yield from scoring(main_case(bench, 3))


def letters(bench: Bench) -> Iterator[Row]:
    """Characters, order 6, from the first 200,000 sentences"""
    train = derived_text(bench, "letters.txt", "train.txt", 200_000, True)
    case = Case(bench, "letters", train, derived_text(bench, "letters-test.txt", "test.txt", 8000, True), 6)
    yield from building(case)
    yield from scoring(case)


def small(bench: Bench) -> Iterator[Row]:
    """A model that sits in cache: order 3, from the first 10,000 sentences"""
    case = small_case(bench)
    yield from building(case)
    yield from scoring(case)


def compact(bench: Bench) -> Iterator[Row]:
    """Order 5: the compact layout"""
    case = main_case(bench)
    sentences, tokens = case.sentences()
    exact = pyngram.load(case.binary())
    for name, flags, peer_flags in (("lossless", [], []), ("8 bits", ["--bits", 8], ["-q", 8, "-b", 8, "-a", 255])):
        path, peer_path = case.path(f"{name}.bin"), case.kenlm_binary(f"{name}.trie", *peer_flags, "trie")
        ours("convert", case.binary(), "--layout", "compact", *flags, output=path)
        model, peer, peer_name = (
            pyngram.load(path),
            kenlm.Model(str(peer_path)),
            " ".join(map(str, [*peer_flags, "trie"])),
        )
        size, peer_size = (file.stat().st_size / sum(model.sizes) for file in (path, peer_path))
        times = bench.loops_in_turns(partial(score_loop, model, sentences), partial(score_loop, peer, sentences))
        yield Row(f"{name}: size, an n-gram", size, peer_name, peer_size, "B")
        yield Row(f"{name}: score, a word", 1e9 * times[0] / tokens, peer_name, 1e9 * times[1] / tokens, "ns")
        yield Row(
            f"{name}: test perplexity", model.evaluate(case.test).ppl, "hashed", exact.evaluate(case.test).ppl, ""
        )


def distributions(bench: Bench) -> Iterator[Row]:
    """Next-word distributions: order 5 over 1,024 tokens"""
    model = pyngram.train(bench.corpus / "train.txt", 5, max_vocab=1021)
    model.save(arpa := bench.scratch / "1024.arpa")
    peer, words = kenlm.Model(str(arpa)), list(model.vocab)
    states, peer_states = [], []
    for sentence in main_case(bench).sentences()[0][:256]:
        state, peer_state = model.start(), kenlm.State()
        peer.BeginSentenceWrite(peer_state)
        for word in sentence.split()[:4]:
            state, before, peer_state = model.advance(state, word)[1], peer_state, kenlm.State()
            peer.BaseScore(before, word, peer_state)
        states.append(state)
        peer_states.append(peer_state)

    def peer_loop() -> None:
        after, base_score = kenlm.State(), peer.BaseScore
        for peer_state in peer_states:
            for word in words:
                base_score(peer_state, word, after)

    times = bench.loops_in_turns(lambda: model.next_logprobs(states), peer_loop)
    yield Row(
        "next_logprobs, a state", 1e6 * times[0] / len(states), "BaseScore loop", 1e6 * times[1] / len(states), "us"
    )
