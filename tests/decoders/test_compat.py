"""pyctcdecode's interface over our search, against pyctcdecode itself."""

import copy
import inspect
import multiprocessing.pool
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from speech import LABELS, noisy, sample_speech

import pyngram
from pyngram import ArgumentError
from pyngram.compat import pyctcdecode as compat
from pyngram.decoders.ctc import Decoder

# They end in a letter, since after a space pyctcdecode scores an empty word.
UTTERANCES = [np.concatenate([frames, 3 * noisy(" on")]) for frames in sample_speech(3)[0]]


@pytest.fixture
def stock(lm):
    pytest.importorskip("kenlm")
    lm.save("m.arpa")
    return pytest.importorskip("pyctcdecode")


def close(beams):
    return [(beam[0], beam[-3], pytest.approx(beam[-2:], abs=1e-3)) for beam in beams]


def exact(beams):
    return [(beam[0], beam[-3], beam[-2:]) for beam in beams]


def test_arguments_have_pyctcdecodes_names_and_order(stock):
    names = ["decode", "decode_beams", "decode_batch", "decode_beams_batch", "reset_params", "save_to_dir", "__init__"]
    names += ["load_from_dir", "load_from_hf_hub", "cleanup", "clear_class_models"]
    pairs = [[getattr(module.BeamSearchDecoderCTC, name) for module in (compat, stock)] for name in names]
    pairs += [[getattr(module, name) for module in (compat, stock)] for name in compat.__all__]
    for ours, theirs in pairs:
        assert [name for name in inspect.signature(ours).parameters if name != "more"] == list(
            inspect.signature(theirs).parameters
        )


@pytest.mark.parametrize("model", ["m.arpa", None])
def test_results_are_pyctcdecodes(stock, model):
    ours, theirs = (module.build_ctcdecoder(LABELS, model, None, 0.8, 1.0) for module in (compat, stock))
    assert isinstance(ours, stock.BeamSearchDecoderCTC)
    for settings in ({}, {"alpha": 0.2, "unk_score_offset": -3.0, "lm_score_boundary": False}):
        for decoder in (ours, theirs):
            decoder.reset_params(**settings)
        found, expected = (decoder.decode_beams_batch(None, UTTERANCES, 10, -8, -4) for decoder in (ours, theirs))
        assert list(map(exact, found)) == list(map(close, expected))
        assert exact(ours.decode_beams(UTTERANCES[0], 10, -8, -4)) == exact(found[0])
    with multiprocessing.pool.ThreadPool(2) as pool:
        assert ours.decode_batch(pool, UTTERANCES, 10) == [theirs.decode(frames, 10) for frames in UTTERANCES]


def test_a_state_carries_the_words_before(stock):
    ours, theirs = (module.build_ctcdecoder(LABELS, "m.arpa") for module in (compat, stock))
    our_state = their_state = None
    for text in ("turn", "on", "the light"):
        found = ours.decode_beams(3 * noisy(text), lm_start_state=our_state)
        expected = theirs.decode_beams(3 * noisy(text), lm_start_state=their_state)
        assert exact(found) == close(expected)
        our_state, their_state = found[0][1], expected[0][1]
    with pytest.raises(ArgumentError, match="a state from decode_beams"):
        ours.decode(noisy("a"), lm_start_state=their_state)


def test_a_decoder_from_its_parts(stock):
    import kenlm

    words, alphabet = ["turn", "on"], stock.Alphabet.build_alphabet(LABELS)
    theirs = stock.BeamSearchDecoderCTC(alphabet, stock.LanguageModel(kenlm.Model("m.arpa"), words, 0.9))
    for given in (alphabet, compat.Alphabet.build_alphabet(LABELS)):
        ours = compat.BeamSearchDecoderCTC(given, compat.LanguageModel(kenlm.Model("m.arpa"), words, 0.9))
        assert exact(ours.decode_beams(UTTERANCES[0], 10)) == close(theirs.decode_beams(UTTERANCES[0], 10))
    with pytest.raises(ArgumentError, match="this module's LanguageModel"):
        compat.BeamSearchDecoderCTC(alphabet, theirs._language_model)


def test_copies_and_folders_have_the_weights_of_their_time(lm, monkeypatch):
    native = Decoder(LABELS, pyngram.Mixture([lm, lm]), 0.9, closed_vocab=True)
    decoder = compat.BeamSearchDecoderCTC.from_decoder(native)
    decoder.reset_params(beta=0.25)
    expected = decoder.decode_beams(UTTERANCES[0])
    decoder.save_to_dir("saved")
    hub = SimpleNamespace(snapshot_download=lambda name, cache_dir, allow_patterns: name)
    monkeypatch.setitem(sys.modules, "huggingface_hub", hub)
    copies = [copy.deepcopy(decoder), pickle.loads(pickle.dumps(decoder)), type(decoder).load_from_hf_hub("saved")]
    decoder.reset_params(alpha=0)
    assert [one.decode_beams(UTTERANCES[0]) for one in copies] == [expected] * 3
    assert decoder.decode_beams(UTTERANCES[0]) != expected and (native.alpha, native.beta) == (0.9, 1.5)


def test_it_needs_neither_pyctcdecode_nor_kenlm(lm):
    lm.save("m.bin")
    np.save("frames", noisy("turn on"))
    code = (
        "import sys, numpy; sys.modules['kenlm'] = sys.modules['pyctcdecode'] = None;"
        "from pyngram.compat.pyctcdecode import build_ctcdecoder;"
        f"print(build_ctcdecoder({LABELS}, 'm.bin').decode(numpy.load('frames.npy')))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "turn on\n"
