"""Graphs, against Kaldi's own files, an example worked by hand, and the slow scorer."""

import gzip
import math
import random
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import HELD_OUT, SAMPLE, SHARED, arpa, needs_shared, run, saved, slow, write, zipf_text
from hypothesis import given
from hypothesis import strategies as st
from slow_arpa import SlowModel

import pyngram
from pyngram.formats.graphs import carpa
from pyngram.system import workspace

KALDI = SHARED / "golden" / "kaldi"
LAYOUTS = ["fst", "fst-text", "carpa"]
LN10 = math.log(10)
EXAMPLE = arpa(
    ["-1.5 <unk> 0", "-99 <s> -0.5", "-0.75 </s>", "-0.5 a -0.25", "-0.625 b -0.125", "-1 c -0.0625"],
    ["-0.25 <s> a -0.375", "-0.5 a b -0.1875", "-0.875 a c 0", "-0.375 b </s>", "-0.75 b a -0.03125"],
    ["-0.125 <s> a b", "-0.0625 a b </s>"],
)


def table(name, symbols):
    return write(name, [f"{symbol} {number}" for number, symbol in enumerate(symbols)])


def ids_of(path):
    return {symbol: int(number) for symbol, number in map(str.split, Path(path).read_text("utf-8").splitlines())}


def parsed(text):
    """For each state, its final cost and its arcs: {input: (output, cost, target)}, in the file's order."""
    finals, arcs = {}, {}
    for fields in map(str.split, text.strip().splitlines()):
        cost = float(fields[-1]) if len(fields) in (2, 5) else 0
        if len(fields) < 3:
            finals[int(fields[0])] = cost
        else:
            arcs.setdefault(int(fields[0]), {})[int(fields[2])] = int(fields[3]), cost, int(fields[1])
    return {state: (finals.get(state, math.inf), arcs.get(state, {})) for state in {*arcs, *finals}}


def read_binary(path):
    """The same through OpenFst's own reader, and the FST."""
    kaldifst = pytest.importorskip("kaldifst")
    fst = kaldifst.StdVectorFst.read(str(path))
    arcs = [kaldifst.ArcIterator(fst, state) for state in range(fst.num_states)]
    return {
        state: (fst.final(state).value, {arc.ilabel: (arc.olabel, arc.weight.value, arc.nextstate) for arc in leaving})
        for state, leaving in enumerate(arcs)
    }, fst


def walked(graph, labels, backoff):
    """The log10 probability of a sentence, where a backoff arc is taken only if no other will do."""
    state, total = 0, 0
    for label in [*labels, None]:
        while graph[state][0] == math.inf if label is None else label not in graph[state][1]:
            _, cost, state = graph[state][1][backoff]
            total += cost
        _, cost, state = (0, graph[state][0], 0) if label is None else graph[state][1][label]
        total += cost
    return -total / LN10


def carpa_scorer(data):
    """Exact backoff over the records, as Kaldi's ConstArpaLm scores."""
    bos, eos, _, order = struct.unpack_from("<xixixixi", data, data.index(b"<LmInfo> ") + 9)

    def section(name, head, dtype):
        at = data.index(name) + len(name)
        return np.frombuffer(data, dtype, struct.unpack_from(head, data, at)[0], at + struct.calcsize(head))

    cells = section(b"<LmStates> ", "<xq", "i4")
    unigrams, overflow = section(b"</LmStates> <LmUnigram> ", "<xi", "i8"), section(b"<LmOverflow> ", "<xi", "i8")
    floats = cells.view("f4")

    def find(words):
        """The log-probability and backoff, or None."""
        at = unigrams[words[0]] - 1
        for depth, word in enumerate(words[1:], 2):
            labels = cells[at + 3 : at + 3 + 2 * cells[at + 2] : 2].tolist()
            assert labels == sorted(labels)
            if word not in labels:
                return None
            link = int(cells[cell := at + 4 + 2 * labels.index(word)])
            if link % 2 == 0:
                return (floats[cell], 0) if depth == len(words) else None
            at = at + link // 2 if link > 0 else overflow[-link // 2] - 1
        return floats[at], floats[at + 1]

    def logprob(words):
        return found[0] if (found := find(words)) else (find(words[:-1]) or (0, 0))[1] + logprob(words[1:])

    def score(labels):
        words = [bos, *labels, eos]
        return sum(float(logprob(words[max(end - order, 0) : end])) for end in range(2, len(words) + 1)) / LN10

    return score, len(overflow)


def scorer(model, layout, symbols):
    model.save("G", layout=layout, symbols=symbols)
    ids = ids_of(symbols or "G.words.txt")
    if layout == "carpa":
        score = carpa_scorer(Path("G").read_bytes())[0]
        return lambda line: score([ids[word] for word in line.split()])
    graph = read_binary("G")[0] if layout == "fst" else parsed(Path("G").read_text())
    assert sorted(graph) == list(range(len(graph))) and all(list(arcs) == sorted(arcs) for _, arcs in graph.values())
    return lambda line: walked(graph, [ids[word] for word in line.split()], ids.get("#0", 0))


def assert_isomorphic(ours, theirs, their_start, tolerance):
    twins, waiting = {0: their_start}, [0]
    for state in waiting:
        (final, arcs), (their_final, their_arcs) = ours[state], theirs[twins[state]]
        assert final == pytest.approx(their_final, abs=tolerance) and list(arcs) == sorted(their_arcs)
        for label, (output, cost, target) in arcs.items():
            assert output == their_arcs[label][0] and abs(cost - their_arcs[label][1]) <= tolerance
            waiting += [target] * (target not in twins)
            assert twins.setdefault(target, their_arcs[label][2]) == their_arcs[label][2]
    assert len(ours) == len(set(twins.values())) == len(theirs)


def test_the_example_that_kaldi_gives():
    kaldis = """1 4 2 2 0.575646;0 0 4 4 2.446497;3 2 2 2 1.798895;4 2 5 0 0.863469;1 0 5 0 1.151293;0 1.726939;3 0 5 0
    0.287823;5 3 5 0 0.431735;0 0 1 1 3.453878;2 5 3 3 1.151293;3 0.863469;5 0.143912;0 2 2 2 1.151293;2 0 4 4 2.158674;
    4 5 3 3 0.287823;0 3 3 3 1.439116;2 0 5 0 0.575646"""
    text = saved(pyngram.load(write("m.arpa", EXAMPLE)), "G.fst.txt", layout="fst-text").decode()
    assert list(ids_of("G.fst.txt.words.txt")) == ["<eps>", "<unk>", "a", "b", "c", "#0", "<s>", "</s>"]
    assert text.startswith("0\t") and " " not in text
    assert_isomorphic(parsed(text), parsed(kaldis.replace("\n", "").replace(";", "\n")), 1, 1e-6)


@needs_shared
def test_kaldis_own_files():
    model = pyngram.load(KALDI.parent / "lmplz" / "mark-4-pruned.arpa.gz")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ours = saved(model, "G.carpa", layout="carpa", symbols=KALDI / "words.txt")
    assert ours == gzip.decompress((KALDI / "G.carpa.gz").read_bytes())
    theirs, their_fst = read_binary(write("kaldi.fst", gzip.decompress((KALDI / "G.fst.gz").read_bytes())))
    size = len(saved(model, "G.fst", layout="fst", symbols=KALDI / "words.txt"))
    graph, fst = read_binary("G.fst")
    assert_isomorphic(graph, theirs, their_fst.start, 1e-5)
    assert fst.start == 0 and fst.input_symbols is None and size == Path("kaldi.fst").stat().st_size
    text = saved(model, "G.txt", layout="fst-text", symbols=KALDI / "words.txt").decode()
    exact = {
        s: (np.float32(f), [(k, o, np.float32(c), t) for k, (o, c, t) in a.items()]) for s, (f, a) in graph.items()
    }
    assert exact == {
        s: (np.float32(f), [(k, o, np.float32(c), t) for k, (o, c, t) in a.items()])
        for s, (f, a) in parsed(text).items()
    }


@st.composite
def odd_models(draw):
    """With gaps, markers inside n-grams, and backoff weights on n-grams that nothing extends."""
    words, sections = ["a", "b", "c", "<s>", "</s>"], []
    for n in range(1, draw(st.integers(1, 4)) + 1):
        grams = st.lists(st.tuples(*[st.sampled_from(words)] * n), max_size=25, unique=True)
        values = st.tuples(st.integers(-40, -1), st.sampled_from([0, 0, -0.5, 0.25]))
        listed = [(word,) for word in words] if n == 1 else draw(grams)
        sections.append([f"{p / 8} {' '.join(gram)} {b}" for gram in listed for p, b in [draw(values)]])
    return arpa(*sections)


@pytest.mark.parametrize("layout", LAYOUTS)
@given(odd_models(), st.permutations(["a", "b", "c", "#0", "d"]), st.integers(3, 5))
def test_any_model_scores_as_the_slow_reference(layout, text, symbols, size):
    model, rng = pyngram.load(write("m.arpa", text)), random.Random(0)
    score, reference = scorer(model, layout, table("words.txt", ["<eps>", *symbols[:size]])), SlowModel("m.arpa")
    for _ in range(30):
        line = " ".join(rng.choices([word for word in symbols[:size] if word in "abc"], k=rng.randint(0, 7)))
        assert score(line) == pytest.approx(reference.score(line.encode()), abs=1e-4)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_blocks_threads_and_files_change_no_byte(layout, monkeypatch):
    text = zipf_text(1200)
    model = pyngram.train(text, 4)
    symbols = table("words.txt", ["<eps>", *sorted(model.vocab), "#0"])
    score, reference, whole = scorer(model, layout, symbols), slow(model), Path("G").read_bytes()
    assert list(map(score, text[:40])) == pytest.approx([reference.score(line.encode()) for line in text[:40]])
    files, in_file = [], workspace.Workspace._in_file
    monkeypatch.setattr(workspace.Workspace, "_in_file", lambda self, size: files.append(size) or in_file(self, size))
    monkeypatch.setattr(workspace, "BLOCK", 200)
    monkeypatch.setattr(workspace, "SMALL_ARRAY", 1000)
    monkeypatch.setattr(workspace.Workspace, "room", 0)
    monkeypatch.setattr(workspace.Workspace, "window", 9000)
    assert gzip.decompress(saved(model, "G.gz", layout=layout, symbols=symbols, threads=3)) == whole
    assert files


def test_links_that_reach_too_far_go_through_the_overflow_table(lm, monkeypatch):
    monkeypatch.setattr(carpa, "FAR", 40)
    (score, far), ids = carpa_scorer(saved(lm, "G", layout="carpa")), ids_of("G.words.txt")
    lines = SAMPLE.read_text("utf-8").splitlines()[:40]
    assert far > 100
    assert [score([ids[word] for word in line.split()]) for line in lines] == pytest.approx(list(map(lm.score, lines)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_model_without_markers(layout):
    score = scorer(pyngram.load(write("m.arpa", arpa(["-1 a -0.5", "-2 b"], ["-0.25 a b"]))), layout, None)
    assert score("a b") == pytest.approx(-1.25 - 99)


def test_without_a_backoff_symbol_the_table_is_stored_and_can_be_used_again(lm):
    words = sorted(set(lm.vocab) - {"<s>", "</s>"})
    score = scorer(lm, "fst", table("words.txt", ["<epsilon>", *words]))
    assert score("turn on the") == pytest.approx(lm.score("turn on the"))
    fst = read_binary("G")[1]
    assert fst.input_symbols.find(words[7]) == fst.output_symbols.find(words[7]) == 8
    assert saved(lm, "again", layout="fst", symbols="G") == Path("G").read_bytes()
    assert set(pyngram.train(["turn on"], vocab="G").vocab) == set(lm.vocab)
    assert not list(Path().glob("*.words.txt"))


@pytest.mark.parametrize("backoff", [0, 5])
def test_an_old_graphs_table_and_backoff_label_are_kept(backoff):
    kaldifst = pytest.importorskip("kaldifst")
    old, symbols = kaldifst.compile(f"0 1 {backoff} 0\n1 1 1 1\n1"), kaldifst.SymbolTable(name="vosk")
    for number, symbol in enumerate(["<eps>", "c", "b", "a", "<unk>", "#0"]):
        symbols.add_symbol(symbol, number)
    old.output_symbols = symbols
    kaldifst.StdConstFst(old).write("Gr.fst")
    model = pyngram.load(write("m.arpa", EXAMPLE))
    model.save("Gr.fst", layout="fst", symbols="Gr.fst")
    graph, fst = read_binary("Gr.fst")
    assert (fst.output_symbols.name, fst.input_symbols.find("a")) == ("vosk", 3)
    assert walked(graph, [3, 1, 2], backoff) == pytest.approx(model.score("a c b"))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_warning_counts_the_words_that_differ(layout):
    model = pyngram.load(write("m.arpa", EXAMPLE))
    symbols = table("tokens.txt", ["c", "a", "b", "<UNK>", "w", "x", "y", "#0", "#1"])
    with pytest.warns(pyngram.DataWarning) as caught:
        score = scorer(model, layout, symbols)
    assert [str(warning.message) for warning in caught] == [
        "tokens.txt lacks 2 of the model's words ('<unk>', 'c'), so their n-grams are left out (c has the id 0, which "
        "is never a word); the model lacks 4 of the words of tokens.txt ('<UNK>', 'w', 'x', ...), so they cannot be "
        "recognised; to make them agree, give the table as the vocabulary too: --vocab, or vocab= or with_vocab()"
    ]
    assert score("a b a") == pytest.approx(model.score("a b a"))


def test_the_remedy_works_and_the_blank_is_no_word():
    write("text", ["a b", "b a a c"])
    table("tokens.txt", ["<blk>", "<sos/eos>", "<unk>", "a", "b", "#0"])
    flags = "--vocab", "tokens.txt", "--symbols", "tokens.txt", "--smoothing", "witten-bell"
    assert not run("train", "text", "--order", 2, *flags, "--layout", "fst-text", "--output", "2gram.fst.txt").stderr
    assert list(parsed(Path("2gram.fst.txt").read_text())[1][1]) == [1, 2, 3, 4]
    assert "<blk>" not in pyngram.train("text", vocab="tokens.txt").vocab


def test_a_model_of_token_ids_takes_its_tokenizers_table():
    spm = pytest.importorskip("sentencepiece")
    flags = {"user_defined_symbols": ["<blk>", "<sos/eos>"], "unk_id": 2, "bos_id": -1, "eos_id": -1, "minloglevel": 2}
    spm.SentencePieceTrainer.train(input=str(SAMPLE), model_prefix="bpe", vocab_size=100, **flags)
    tokenizer = spm.SentencePieceProcessor(model_file="bpe.model")
    pieces = list(map(tokenizer.id_to_piece, range(100)))
    model = pyngram.train(pyngram.Corpus(SAMPLE, tokenizer="bpe.model"), 2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        graph = parsed(saved(model, "G", layout="fst-text", symbols=table("t", ["<blk>", *pieces[1:], "#0"])).decode())
    ids = tokenizer.encode(HELD_OUT.read_text("utf-8").splitlines()[0])
    assert walked(graph, ids, 100) == pytest.approx(model.score(ids))
    with pytest.raises(pyngram.ArgumentError, match="made with the tokenizer"):
        model.save("G", layout="fst", symbols=table("t", [*pieces[::-1], "#0"]))


@pytest.mark.parametrize("name", ["G.fst", "G.carpa", "G_3_gram.fst.txt", "G.fst.gz"])
def test_an_ending_chooses_no_layout(lm, name):
    with pytest.warns(pyngram.DataWarning, match="will be ARPA text; .* give the layout"):
        lm.save(name)
    assert pyngram.load(name).sizes == lm.sizes


@pytest.mark.parametrize("layout", LAYOUTS)
def test_pruning_to_a_size_in_bytes(lm, layout):
    symbols = table("words.txt", ["<eps>", *lm.vocab, "zork"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pruned = lm.prune(bytes=20_000, layout=layout, symbols=symbols)
    assert [path.name for path in Path().iterdir()] == ["words.txt"]
    assert 19_000 < len(saved(pruned, "G", layout=layout, symbols=symbols)) <= 20_000


def test_bad_requests_write_nothing(lm):
    lm.save("bare.fst", layout="fst")
    stored = saved(lm, "stored.fst", layout="fst", symbols=table("plain.txt", ["<eps>", *lm.vocab]))
    for options, cause in (
        ({"layout": None, "symbols": "plain.txt"}, "symbols are for"),
        ({"bits": 8}, "quantised"),
        ({"symbols": ["a"]}, "must be the path"),
        ({"symbols": "bare.fst"}, "holds no symbol table"),
        ({"symbols": write("cut.fst", stored[:300])}, "cut short or damaged"),
        ({"symbols": write("big.txt", ["the 1", f"a {2**31}"])}, "too large"),
        ({"symbols": write("twice.txt", ["the 1", "a 1"])}, "line 2"),
        ({"symbols": table("upper.txt", ["<eps>", "THE"])}, "none of the model's words"),
    ):
        with pytest.raises(pyngram.Error, match=cause):
            lm.save("G", **{"layout": "fst", **options})
    with pytest.raises(pyngram.ArgumentError, match="give symbols"):
        lm.save("-", layout="fst")
    assert not list(Path().glob("G*"))
    lm.save("m.arpa")
    refused = run("convert", "m.arpa", "--layout", "fst", "--symbols", "plain.txt", "--output", "plain.txt", status=1)
    assert b"would replace the symbol table" in refused.stderr
