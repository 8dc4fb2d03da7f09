"""KenLM's binary files, read and written beside KenLM."""

import filecmp
from collections.abc import Iterator
from functools import partial

import kenlm
from against_kenlm import main_case, score_loop
from measuring import PYNGRAM, Bench, Row, ours, process

import pyngram

# By the names that other groups give these files, so that each is made once.
FILES = {"probing": [], "trie": ["trie"], "8 bits.trie": ["-q", "8", "-b", "8", "-a", "255", "trie"]}


def kenlm_reading(bench: Bench) -> Iterator[Row]:
    """Order 5: reading KenLM's files"""
    case = main_case(bench)
    sentences, tokens = case.sentences()
    for kind, flags in FILES.items():
        path, name = str(case.kenlm_binary(kind, *flags)), " ".join(flags) or kind
        model, peer = pyngram.load(path), kenlm.Model(path)
        assert all(abs(model.score(line) - peer.score(line)) < 1e-2 for line in sentences)
        times = bench.loops_in_turns(partial(score_loop, model, sentences), partial(score_loop, peer, sentences))
        yield Row(f"{name}: score, a word", 1e9 * times[0] / tokens, "Model.score", 1e9 * times[1] / tokens, "ns")
        times = bench.loops_in_turns(partial(pyngram.load, path), partial(kenlm.Model, path))
        yield Row(f"{name}: opening", 1e3 * times[0], "kenlm.Model", 1e3 * times[1], "ms")


def kenlm_writing(bench: Bench) -> Iterator[Row]:
    """Order 5: writing KenLM's files"""
    case, shims = main_case(bench), bench.scratch / "shims"
    process(*PYNGRAM, "shims", shims)
    arpa, mine, theirs = case.arpa(), bench.scratch / "ours.klm", bench.scratch / "theirs.klm"
    trained, lmplz, probing, peer_probing, trie, peer_trie = bench.in_turns(
        partial(ours, "train", case.train, "--order", case.order, "--layout", "kenlm-probing", output=mine),
        partial(case.lmplz, bench.scratch / "theirs.arpa"),
        partial(process, shims / "build_binary", arpa, mine, writes=[mine]),
        partial(process, "build_binary", arpa, theirs, writes=[theirs]),
        partial(process, shims / "build_binary", "trie", arpa, mine, writes=[mine]),
        partial(process, "build_binary", "trie", arpa, theirs, writes=[theirs]),
    )
    assert filecmp.cmp(mine, theirs, shallow=False)
    both = lmplz.seconds + peer_probing.seconds
    yield Row("text to KenLM's probing file", trained.seconds, "lmplz + build_binary", both, "s")
    for name, own, peer in (("probing", probing, peer_probing), ("trie", trie, peer_trie)):
        yield Row(f"build_binary {name}", own.seconds, "build_binary", peer.seconds, "s")
        yield Row("its peak memory", own.megabytes, "build_binary", peer.megabytes, "MB")


def kenlm_recovery(bench: Bench) -> Iterator[Row]:
    """Order 5: getting the n-grams back, which KenLM cannot do"""
    case, output = main_case(bench), bench.scratch / "recovered.bin"
    sources = case.arpa(), case.kenlm_binary("probing"), case.kenlm_binary("trie", "trie")
    arpa, *binaries = bench.in_turns(*(partial(ours, "convert", source, output=output) for source in sources))
    for name, usage in zip(("probing file", "trie"), binaries, strict=True):
        yield Row(f"convert from KenLM's {name}", usage.seconds, "our convert from ARPA", arpa.seconds, "s")
