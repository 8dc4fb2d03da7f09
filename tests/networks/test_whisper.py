"""The guide inside transformers' generate, with the real whisper-tiny. The model knows the sentences that are said."""

import copy
import gc
import math
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
import transformers
from helpers import ROOT, SHARED, needs_shared, write

import pyngram
from pyngram.decoders import Guide
from pyngram.decoders.whisper.inner import InnerModel

pytestmark = needs_shared

NAME = "openai/whisper-tiny"
END, HEADER, ZERO_TIME = 50257, [50258, 50259, 50359, 50363], 50364
ENGLISH = {"language": "en", "task": "transcribe"}
ROUGH, FENCE = 12, 8  # plain Whisper hears "very rough" for "very wroth", and "a fence" for "offence"


def words(text):
    return re.findall(r"[a-z']+", text.lower())


@pytest.fixture(scope="module")
def whisper():
    return transformers.WhisperForConditionalGeneration.from_pretrained(NAME)


@pytest.fixture(scope="module")
def front():
    return transformers.WhisperProcessor.from_pretrained(NAME)


@pytest.fixture(scope="module")
def said():
    return [line.split("\t")[-1] for line in (SHARED / "whisper" / "dev.tsv").read_text().splitlines()]


@pytest.fixture(scope="module")
def token_model(front, said):
    return pyngram.train(pyngram.Corpus(said, tokenizer=front), 4, smoothing="witten-bell")


@pytest.fixture(scope="module")
def guides(front, said, token_model):
    word_model = pyngram.train(map(words, said), 3, smoothing="witten-bell")
    return {"token": Guide(front.tokenizer, token_model), "word": Guide(front.tokenizer, word_model)}


def audio(name):
    if name == "noise":
        return np.random.default_rng(0).normal(0, 0.1, 64_000).astype(np.float32)
    if name == "silence":
        return np.zeros(32_000, np.float32)
    return soundfile.read(SHARED / "whisper" / "dev" / f"{name:02}.wav", dtype="float32")[0]


@pytest.fixture(scope="module")
def hear(whisper, front):
    """The texts of some clips as one batch. Each clip goes through the encoder once."""
    encoded = {}

    def texts(names, guide=None, **options):
        for name in set(names).difference(encoded):
            with torch.no_grad():
                features = front(audio(name), sampling_rate=16_000, return_tensors="pt").input_features
                encoded[name] = whisper.get_encoder()(features)[0]
        outputs = transformers.modeling_outputs.BaseModelOutput(torch.cat([encoded[name] for name in names]))
        options.setdefault("logits_processor", [guide.logits_processor(whisper)] if guide else None)
        ids = whisper.generate(encoder_outputs=outputs, **{"max_new_tokens": 30, **ENGLISH, **options})
        return front.batch_decode(ids, skip_special_tokens=True, decode_with_timestamps="return_timestamps" in options)

    return texts


@torch.no_grad()
def inner_logprobs(whisper, ids):
    silence = torch.zeros(1, 1, whisper.config.d_model)
    return whisper(encoder_outputs=(silence,), decoder_input_ids=torch.tensor([ids])).logits[0, -1].log_softmax(-1)


@torch.no_grad()
def test_the_inner_model_is_the_decoder_with_no_audio(whisper):
    inner, french = InnerModel(whisper), [50258, 50265, 50359, 50363]
    memory = inner.start([HEADER, french])
    for parents, tokens in [([1, 0, 0], [400, None, 583]), ([2, 1, 0], [None, 286, 264]), ([1, 1, 2], [486, None, 11])]:
        memory = inner.advance(memory, parents, tokens)
    expected = [[*HEADER, 286, 486], [*HEADER, 286], [*french, 400, 264, 11]]
    for logprobs, ids in zip(inner.logprobs(memory), expected, strict=True):
        torch.testing.assert_close(logprobs, inner_logprobs(whisper, ids), atol=2e-3, rtol=0)


@pytest.mark.parametrize("start", [HEADER, [END, 50361, 583, 264, *HEADER], [*HEADER[:3], ZERO_TIME]])
@pytest.mark.parametrize("trust", [0.5, 1])
def test_the_formula_whatever_the_prompt_and_timestamps(whisper, front, guides, token_model, start, trust):
    text = front.tokenizer.encode(" But when cars drive", add_special_tokens=False)
    steps = [inner_logprobs(whisper, HEADER + text[:place])[token].exp().item() for place, token in enumerate(text)]
    processor = guides["token"].logits_processor(whisper, trust=trust)
    state, belief, ids = token_model.start(), trust, list(start)
    for token, inner in zip(text, steps, strict=True):
        scores = torch.full((1, whisper.config.vocab_size), -30.0)
        scores[0, token] = -1
        logprob, state = token_model.advance(state, token)
        ratio = 10**logprob / inner
        either = belief * ratio + 1 - belief
        guided = processor(torch.tensor([ids]), scores)
        assert guided[0, token].item() == pytest.approx(-1 + 0.6 * math.log(either), abs=2e-3)
        assert guided[0, END] == -math.inf
        belief, ids = 0.98 * belief * ratio / either + 0.02 * trust, [*ids, token]
        for _ in range(2 * (ZERO_TIME in start)):
            scores[0, ZERO_TIME + 9] = 0
            assert processor(torch.tensor([ids]), scores).isfinite().nonzero()[0, 1] > END
            ids.append(ZERO_TIME + 9)
    scores[0, END] = 1
    assert processor(torch.tensor([ids]), scores).isfinite().nonzero().tolist() == [[0, END]]


def test_a_word_model_leaves_case_to_whisper_and_pays_nothing_for_gibberish(whisper, front, guides):
    def guided(before, own):
        scores = torch.full((1, whisper.config.vocab_size), -30.0)
        tokens = front.tokenizer.convert_tokens_to_ids(list(own))
        scores[0, tokens] = torch.tensor(list(own.values()))
        ids = torch.tensor([HEADER + front.tokenizer.encode(before, add_special_tokens=False)])
        return guides["word"].logits_processor(whisper, trust=1)(ids, scores)[0, tokens].tolist()

    usual, odd = guided(" But when", {"Ġking": -1.0, "ĠKING": -1.1})
    assert usual > -1 and odd == -math.inf
    assert guided(" But when zq", {"x": -1.0}) == [pytest.approx(-1, abs=1e-4)]


@pytest.mark.parametrize(("unit", "beams"), [("token", 1), ("word", 1), ("token", 3), ("word", 3)])
def test_a_batch_is_corrected_and_noise_is_left_to_whisper(hear, guides, said, unit, beams):
    wrong, *plain = hear([ROUGH, "noise", "silence"], num_beams=beams, max_new_tokens=20)
    noise, right, silence = hear(["noise", ROUGH, "silence"], guides[unit], num_beams=beams, max_new_tokens=20)
    assert words(wrong) != words(right) == words(said[ROUGH])
    assert [noise, silence] == plain


def test_one_processor_serves_many_calls_and_then_lets_go(whisper, hear, guides):
    processors = [guides["token"].logits_processor(whisper)]
    together = hear([ROUGH, FENCE], logits_processor=processors, num_beams=2)
    alone = [hear([name], logits_processor=processors, num_beams=2)[0] for name in (ROUGH, "silence", FENCE)]
    assert alone[::2] == together
    assert copy.deepcopy(whisper.get_decoder())
    processors.clear()
    gc.collect()
    assert not whisper.get_decoder()._forward_hooks


def test_a_guide_with_no_weight_changes_nothing(hear, front, token_model):
    assert hear([ROUGH], Guide(front.tokenizer, token_model, alpha=0)) == hear([ROUGH])


def test_timestamps_and_a_prompt(hear, front, guides, said):
    prompt = front.get_prompt_ids("A reading from the old books.", return_tensors="pt")
    options = {"return_timestamps": True, "prompt_ids": prompt, "num_beams": 2, "force_unique_generate_call": True}
    text, noise = hear([ROUGH, "noise"], guides["word"], **options)
    assert [noise] == hear(["noise"], **options)
    assert words(re.fullmatch(r".*books.<\|0.00\|>(.*)<\|\d.\d\d\|>", text)[1]) == words(said[ROUGH])


def test_hot_words_and_slots(hear, front):
    assert "wroth" in hear([ROUGH], Guide(front.tokenizer, hotwords={"wroth": 3}), num_beams=3)[0].lower()
    lm = pyngram.train(["but when king david heard of all these things he was <mood>"], smoothing="witten-bell")
    guide = Guide(front.tokenizer, lm, slots={"<mood>": ["very wroth", "glad"]})
    assert "very wroth" in hear([ROUGH], guide, num_beams=3)[0].lower()


def test_the_pipeline_with_long_audio_and_fallback(whisper, front, guides):
    """No logprob is above 0, so each window is decoded again, by sampling."""
    samples = np.concatenate([audio(ROUGH), np.zeros(16_000 * 27, np.float32), audio(FENCE)])
    options = {
        "logits_processor": [guides["token"].logits_processor(whisper)],
        "temperature": (0.0, 0.05),
        "logprob_threshold": 0.0,
        "no_speech_threshold": 0.9,
        "condition_on_prev_tokens": True,
        "num_beams": 2,
        **ENGLISH,
    }
    torch.manual_seed(0)
    parts = {"tokenizer": front.tokenizer, "feature_extractor": front.feature_extractor}
    pipeline = transformers.pipeline("automatic-speech-recognition", whisper, **parts)
    result = pipeline(samples, return_timestamps=True, generate_kwargs=options)
    assert result["chunks"][-1]["timestamp"][1] > 30
    assert {"wroth", "offence"} <= set(words(result["text"]))


def test_half_precision(whisper, guides):
    half = copy.deepcopy(whisper).bfloat16()
    scores = inner_logprobs(whisper, HEADER)[None]
    scores[:, END:] = -math.inf
    exact = guides["token"].logits_processor(whisper)(torch.tensor([HEADER]), scores.bfloat16().float())
    rounded = guides["token"].logits_processor(half)(torch.tensor([HEADER]), scores.bfloat16())
    assert rounded.dtype == torch.bfloat16
    torch.testing.assert_close(rounded.float().amax(), exact.amax(), atol=0.3, rtol=0)


def test_tuning(whisper, front, token_model, said):
    guide = Guide(front.tokenizer, token_model, alpha=0)
    result = guide.logits_processor(whisper).tune([audio(ROUGH)], [said[ROUGH]], **ENGLISH)
    assert guide.alpha == result.alpha > 0 and result.wer == 0
    assert result.wer_before == pytest.approx(1 / len(words(said[ROUGH])))


def test_the_task_and_the_example(said, capsys, monkeypatch):
    shutil.copy(SHARED / "whisper" / "dev" / f"{ROUGH:02}.wav", "speech.wav")
    Path("examples").mkdir()
    write("examples/clinic.txt", said)
    task = (ROOT / "docs/tasks.md").read_text(encoding="utf-8").partition("## Whisper on a domain")[2]
    runpy.run_path(str(write("task.py", re.search(r"```py\n(.*?)```", task, re.DOTALL)[1])))
    monkeypatch.setattr("sys.argv", ["example", "speech.wav", "examples/clinic.txt"])
    runpy.run_path(str(ROOT / "examples" / "whisper_on_a_domain.py"))
    assert [words(line)[-1] for line in capsys.readouterr().out.splitlines()] == ["wroth", "rough", "wroth"]


def test_mistakes(whisper, token_model, guides):
    english = transformers.AutoTokenizer.from_pretrained("openai-community/gpt2")
    with pytest.raises(pyngram.ArgumentError, match="made with the tokenizer whisper-tiny"):
        Guide(english, token_model)
    with pytest.raises(pyngram.ArgumentError, match="the network's own tokenizer"):
        Guide(english, hotwords=["a"]).logits_processor(whisper)
    with pytest.raises(TypeError, match="give the plain model here"):
        Guide(english, token_model.with_slots({}))
    with pytest.raises(pyngram.ArgumentError, match="needs the WhisperForConditionalGeneration"):
        guides["word"].logits_processor(whisper.model)
