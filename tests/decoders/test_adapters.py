import copy
import json
import pickle
import re
import subprocess
import sys
import weakref
from pathlib import Path
from string import ascii_lowercase

import numpy as np
import pytest
from helpers import HELD_OUT, ROOT, SAMPLE, write

import pyngram
from pyngram.compat import kenlm as compat

LINES = [*HELD_OUT.read_text().splitlines(), "", "zork <unk> the"]
LABELS = [" ", *ascii_lowercase, "'", ""]
SPOKEN = "i have a good deal of will you remember and what i have set my mind upon no doubt i shall some day achieve"


@pytest.fixture(params=["trained", "pruned", "sized", "mixed"])
def product(request, lm):
    edits = {
        "trained": lambda: pyngram.train(SAMPLE, 5, smoothing="good-turing", min_count=[1, 3, 1]),
        "pruned": lambda: lm.prune(1e-3),
        "sized": lambda: lm.prune(size=700),
        "mixed": lambda: pyngram.mix([lm, pyngram.train(HELD_OUT, 2)]),
    }
    model = edits[request.param]()
    model.save("m.arpa")
    return model


def test_kenlm_scores_our_models_alike(product):
    kenlm = pytest.importorskip("kenlm")
    ours, theirs = compat.Model("m.arpa", compat.Config()), kenlm.Model("m.arpa")
    assert (ours.order, ours.path, repr(ours)) == (theirs.order, theirs.path, repr(theirs))
    assert [w in ours for w in ("the", "zork", "<unk>", "<s>")] == [
        w in theirs for w in ("the", "zork", "<unk>", "<s>")
    ]
    for line in LINES:
        assert product.score(line) == pytest.approx(theirs.score(line), abs=1e-4)
        assert ours.score(line, False, False) == pytest.approx(theirs.score(line, False, False), abs=1e-4)
        assert ours.perplexity(line) == pytest.approx(theirs.perplexity(line), rel=1e-4)
        assert np.allclose(list(ours.full_scores(line)), list(theirs.full_scores(line)), atol=1e-5)
        assert np.allclose(stepped(compat, ours, line), stepped(kenlm, theirs, line), atol=1e-5)


def stepped(module, model, line):
    state, results = module.State(), []
    model.NullContextWrite(state)
    for word in ["<s>", *line.split()]:
        before = copy.copy(state)
        full = model.BaseFullScore(before, word, state)
        results.append((full.log_prob, full.ngram_length, full.oov, model.BaseScore(before, word, module.State())))
    return results[1:]


def test_compat_states_and_errors(lm):
    lm.save("m.bin")
    model, a, b = pickle.loads(pickle.dumps(compat.LanguageModel("m.bin"))), compat.State(), compat.State()
    model.BeginSentenceWrite(a)
    assert a != b and (a < b) != (b < a)
    model.BaseScore(a, "turn", b)
    assert model.BaseScore(a, "turn", a) == lm.full_scores("turn")[0][0]
    assert a == b and hash(a) == hash(b)
    for path in ("nowhere", write("junk", "junk")):
        with pytest.raises(OSError):
            compat.Model(path)


def test_kaldi_and_pocketsphinx_take_our_models(product):
    pytest.importorskip("kaldilm")
    done = subprocess.run([sys.executable, "-m", "kaldilm", "m.arpa"], capture_output=True, text=True, check=True)
    assert done.stdout and not re.search(r"\[[WE]\]|skipped|warning", done.stderr, re.IGNORECASE)
    sphinx = pytest.importorskip("pocketsphinx").NGramModel.readfile("m.arpa")
    expected = product.full_scores("turn on", bos=False, eos=False)[1][0]
    assert sphinx.prob(["on", "turn"]) * np.log10(1.0001) == pytest.approx(expected, abs=0.01)


@pytest.fixture
def speech():
    """pyctcdecode's own logits, with enough noise for the model to matter."""
    ctc = pytest.importorskip("pyctcdecode")
    logits = np.array(json.loads((Path(ctc.__file__).parent / "tests/sample_data/libri_logits.json").read_text()))
    model = pyngram.train([SAMPLE, SPOKEN, "what i have i shall set upon you"])
    model.save("m.arpa")
    model.save("m.bin")
    return (logits + np.random.default_rng(0).normal(0, 2.5, logits.shape)).astype(np.float32)


def beams(decoder, logits):
    return [
        (text, frames, pytest.approx(score, abs=1e-3)) for text, _, frames, _, score in decoder.decode_beams(logits, 20)
    ]


def test_pyctcdecode(speech):
    pytest.importorskip("kenlm")
    from pyctcdecode import build_ctcdecoder

    from pyngram.decoders.pyctcdecode import build_decoder, load_decoder

    ours, theirs = build_decoder(LABELS, "m.bin"), build_ctcdecoder(LABELS, "m.arpa")
    assert beams(ours, speech) == beams(theirs, speech)
    assert ours.decode(speech, 20) != build_ctcdecoder(LABELS).decode(speech, 20)
    for decoder in (ours, theirs):
        decoder.reset_params(alpha=1.0, lm_score_boundary=False)
    Path("saved").mkdir()
    ours.save_to_dir("saved")
    assert beams(load_decoder("saved"), speech) == beams(theirs, speech)


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_pyctcdecode_without_kenlm(speech):
    np.save("logits", speech)
    done = python(
        "import sys, numpy; sys.modules['kenlm'] = None; from pyngram.decoders.pyctcdecode import build_decoder;"
        f"print(build_decoder({LABELS}, 'm.bin').decode(numpy.load('logits.npy'), 20))"
    )
    assert "you remember" in done.stdout, done.stderr


def test_a_missing_extra_says_what_to_install():
    assert (
        "pyngram-lm[flashlight]"
        in python("import sys; sys.modules['flashlight'] = None; import pyngram.decoders.flashlight").stderr
    )


def test_flashlight(speech):
    fl = pytest.importorskip("flashlight.lib.text.decoder")
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    from pyngram.decoders.flashlight import FlashlightLM

    words = Dictionary([*sorted(set(SPOKEN.split() + SAMPLE.read_text().split())), "absent", "<unk>"])

    def decoder_over(model):
        trie, start = fl.Trie(len(LABELS), 0), model.start(False)
        for i in range(words.index_size() - 1):
            trie.insert([LABELS.index(letter) for letter in words.get_entry(i) + " "], i, model.score(start, i)[1])
        trie.smear(fl.SmearingMode.MAX)
        options = fl.LexiconDecoderOptions(20, 29, 30, 2, 0, -np.inf, 0, False, fl.CriterionType.CTC)
        return fl.LexiconDecoder(options, trie, model, 0, len(LABELS) - 1, words.get_index("<unk>"), [], False)

    def hypotheses(decoder):
        return [
            (result.words, pytest.approx(result.score, abs=1e-3))
            for result in decoder.decode(speech.ctypes.data, *speech.shape)
        ]

    ours, theirs = FlashlightLM("m.bin", words), KenLM("m.arpa", words)
    decoder, expected, held = decoder_over(ours), hypotheses(decoder_over(theirs)), []
    for _ in range(3):
        assert hypotheses(decoder) == expected != []
        held.append(len(ours._states))
    assert held[0] == held[2]


def test_flashlight_states_go_when_the_decoder_drops_them(lm, monkeypatch):
    pytest.importorskip("flashlight.lib.text.decoder")
    from pyngram.decoders import flashlight

    monkeypatch.setattr(flashlight, "_GENERATION", 20)
    words, rng = [*lm.vocab, "zork"], np.random.default_rng(0)
    adapter, held, dropped = flashlight.FlashlightLM(lm, words), [], []
    for line in LINES[:8]:
        held.append((adapter.start(False) if not held else held[0][0], lm.start()))
        for word in line.split():
            held.append(
                (
                    adapter.score(held[-1][0], words.index(word) if word in words else len(words) - 1)[0],
                    lm.advance(held[-1][1], word)[1],
                )
            )
    for _ in range(2000):
        (state, ours), token = held[rng.integers(len(held))], int(rng.integers(len(words)))
        child, logprob = adapter.score(state, token)
        assert (logprob, adapter.finish(state)[1]) == (lm.advance(ours, words[token])[0], lm.advance(ours, "</s>")[0])
        assert adapter.score(state, token)[0] is child
        dropped.append(weakref.ref(child))
    assert sum(child() is not None for child in dropped) < 100
    with pytest.raises(pyngram.ArgumentError, match="another model"):
        flashlight.FlashlightLM(lm, words).score(held[1][0], 0)


def test_domain_text_lowers_the_word_error_rate():
    pytest.importorskip("pocketsphinx")
    if not Path("/usr/share/pocketsphinx/test/data/cards").is_dir():
        pytest.skip("needs Debian's pocketsphinx-testdata")
    done = subprocess.run(
        [sys.executable, ROOT / "examples/adapt_to_cards.py"], capture_output=True, text=True, check=True
    )
    general, mixed = map(float, re.findall(r"([\d.]+)%", done.stdout))
    assert mixed < 15 < general
