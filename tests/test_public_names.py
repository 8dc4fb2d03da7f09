"""Programs rely on these. Adding to them is a decision, and removing from them is a break."""

import inspect
from importlib import import_module, resources

import pytest

import pyngram

READING = "lowercase chars encoding"
RESOURCES = "threads memory temp_dir progress"
SIGNATURES = {
    "train": "text order smoothing backoff min_count tune convention counts cut_off vocab vocab_size max_vocab "
    f"closed_vocab unk {READING} {RESOURCES}",
    "count": f"text order vocab vocab_size max_vocab unk {READING} {RESOURCES}",
    "load": f"path encoding unk vocab {RESOURCES}",
    "mix": f"models weights {RESOURCES}",
    "best_weights": f"models text {READING}",
    "get_include": "",
    "Mixture": "models weights",
    "Corpus": "source format field weight_field lowercase chars space markers encoding delimiter header "
    "quoting tokenizer",
    "Counts": "order",
    "Phrases": "source delimiter header quoting encoding",
    "Evaluation": "sentences words oovs zeroprobs logprob ppl ppl1 ppl_with_oovs",
}
METHODS = {
    "score": "sentence bos eos",
    "full_scores": "sentence bos eos",
    "explain": "sentence bos eos",
    "score_batch": "sentences bos eos threads",
    "evaluate": f"text {READING} threads progress",
    "evaluate_each": f"text {READING} threads progress",
    "start": "bos",
    "advance": "state word",
    "advance_batch": "states ids",
    "next_logprobs": "states out",
    "top_k": "states k",
    "ngrams": "order",
    "generate": "n seed prefix max_words",
    "prune": f"threshold size bytes layout bits symbols keep_vocab low_probs min_order keep_suffixes refit {RESOURCES}",
    "renormalize": "memory temp_dir",
    "with_vocab": "words new_logprob encoding memory temp_dir",
    "boost": "factors memory temp_dir",
    "close": "",
    "with_slots": "slots",
    "with_order": "order memory temp_dir",
    "save": f"path layout bits symbols {RESOURCES}",
}


def parameters(function):
    return " ".join(inspect.signature(function).parameters)


def public(thing):
    return {name for name in dir(thing) if name[0] != "_"}


def test_package(lm):
    assert public(pyngram) == {
        *SIGNATURES,
        "Model",
        "State",
        "smoothing",
        "Error",
        "ArgumentError",
        "FormatError",
        "DataWarning",
    }
    assert {name: parameters(getattr(pyngram, name)) for name in SIGNATURES} == SIGNATURES
    assert public(lm) == {*METHODS, "order", "sizes", "vocab", "history"}
    assert {name: parameters(getattr(lm, name)) for name in METHODS} == METHODS
    assert public(lm.vocab) == {"index", "count"}
    assert public(pyngram.Mixture) == {"score", "full_scores", "evaluate", "evaluate_each"}
    assert public(lm.with_slots({})) == {"score", "evaluate", "generate"}
    assert public(pyngram.Phrases) == {"items"}
    assert public(pyngram.Counts) - public(dict) == {"read", "write", "increment", "order"}


def test_smoothing():
    assert {name: parameters(getattr(pyngram.smoothing, name)) for name in pyngram.smoothing.__all__} == {
        "Absolute": "discount interpolate",
        "Additive": "delta",
        "GoodTuring": "max_count",
        "Grown": "",
        "JelinekMercer": "weights",
        "KneserNey": "discount interpolate raw_discounts",
        "Learned": "",
        "MaxEnt": "alpha sigma2",
        "ModifiedKneserNey": "discounts interpolate raw_discounts fallback",
        "WittenBell": "interpolate",
    }


@pytest.mark.parametrize(
    ("module", "needs", "names"),
    [
        ("compat.kenlm", "numpy", "ARPALoadComplain Config FullScoreReturn LanguageModel LoadMethod Model State"),
        ("distributed", "numpy", "build count score train"),
        ("decoders.pyctcdecode", "pyctcdecode", "build_decoder load_decoder"),
        ("decoders", "numpy", "Guide"),
        ("decoders.ctc", "numpy", "Beam Decoder Stream Tuning Word"),
        ("compat.pyctcdecode", "numpy", "Alphabet BeamSearchDecoderCTC LanguageModel build_ctcdecoder"),
        ("decoders.flashlight", "flashlight", "FlashlightLM"),
    ],
)
def test_submodules(module, needs, names):
    pytest.importorskip(needs)
    assert import_module(f"pyngram.{module}").__all__ == names.split()


def test_types_ship():
    core = [file.name for file in (resources.files("pyngram") / "_core").iterdir()]
    assert (resources.files("pyngram") / "py.typed").is_file()
    assert {name.split(".")[0] for name in core if name.endswith((".so", ".pyd"))} == {
        name[:-4] for name in core if name.endswith(".pyi")
    }
