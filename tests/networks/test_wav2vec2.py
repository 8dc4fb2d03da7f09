"""The compiled search inside transformers, with wav2vec2-base-960h on recordings of people."""

import re
import subprocess
import sys
import wave
from pathlib import Path

import numpy as np
import pyctcdecode
import pytest
import torch
import transformers
from helpers import ROOT

import pyngram
from pyngram.compat.pyctcdecode import BeamSearchDecoderCTC, build_ctcdecoder
from pyngram.decoders.ctc import Decoder
from pyngram.decoders.pyctcdecode import build_decoder

NAME = "facebook/wav2vec2-base-960h"
CARDS = Path("/usr/share/pocketsphinx/test/data/cards")  # Debian's pocketsphinx-testdata
SAID = [line.upper() for line in re.findall(r"<s> (.*?) *</s>", (CARDS / "cards.transcription").read_text())][:3]


def recording(number):
    with wave.open(str(CARDS / f"{number:03}.wav")) as file:
        return np.frombuffer(file.readframes(file.getnframes()), "<i2").astype(np.float32) / 2**15


@pytest.fixture(scope="module")
def plain():
    return transformers.Wav2Vec2Processor.from_pretrained(NAME)


@pytest.fixture(scope="module")
def network():
    return transformers.Wav2Vec2ForCTC.from_pretrained(NAME)


@pytest.fixture(scope="module")
def logits(plain, network):
    with torch.inference_mode():
        inputs = (plain(recording(number), sampling_rate=16000, return_tensors="pt") for number in (1, 2, 3))
        return [network(**one).logits[0].numpy() for one in inputs]


@pytest.fixture(scope="module")
def arpa(tmp_path_factory):
    ranks, suits = "ACE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE TEN JACK QUEEN KING", "CLUBS HEARTS SPADES DIAMONDS"
    path = tmp_path_factory.mktemp("lm") / "cards.arpa"
    pyngram.train([f"{rank} OF {suit}" for rank in ranks.split() for suit in suits.split()]).save(path)
    return str(path)


def labels_of(plain):
    return plain.tokenizer.convert_ids_to_tokens(list(range(len(plain.tokenizer))))


def with_decoder(plain, decoder):
    return transformers.Wav2Vec2ProcessorWithLM(plain.feature_extractor, plain.tokenizer, decoder)


@pytest.fixture
def ours(plain, arpa):
    return with_decoder(plain, build_ctcdecoder(plain.tokenizer, arpa))


@pytest.fixture
def theirs(plain, arpa):
    return with_decoder(plain, pyctcdecode.build_ctcdecoder(labels_of(plain), arpa))


def test_the_processor_decodes_as_with_pyctcdecode(plain, ours, theirs, logits):
    assert [ours.decode(frames).text for frames in logits] == SAID
    for frames in logits:
        frames = frames[: np.flatnonzero(frames.argmax(axis=1) > 4)[-1] + 1]  # pyctcdecode scores a last space
        found, expected = (one.decode(frames, alpha=0.8, beta=1.0, output_word_offsets=True) for one in (ours, theirs))
        assert found.text == expected.text
        # pyctcdecode's offsets are those of whichever alignment it merged last, and can be a frame off.
        greedy = plain.decode(frames.argmax(axis=1), output_word_offsets=True).word_offsets
        assert [one | {"word": ""} for one in found.word_offsets] == [one | {"word": ""} for one in greedy]
        assert (found.logit_score, found.lm_score) == pytest.approx((expected.logit_score, expected.lm_score), abs=0.01)


def test_a_padded_batch(ours, logits):
    padded = np.full((len(logits), max(map(len, logits)), 32), -100, np.float32)
    for row, frames in zip(padded, logits, strict=True):
        row[: len(frames)] = frames
    batch = ours.batch_decode(padded, num_processes=2, n_best=2, output_word_offsets=True)
    alone = [ours.decode(frames, n_best=2, output_word_offsets=True) for frames in logits]
    assert [texts[0] for texts in batch.text] == SAID
    assert (batch.lm_score, batch.word_offsets) == (
        [one.lm_score for one in alone],
        [one.word_offsets for one in alone],
    )


@pytest.mark.parametrize("build", [build_ctcdecoder, build_decoder])
def test_the_processor_prints_and_saves(plain, arpa, logits, build):
    processor = with_decoder(plain, build(labels_of(plain), arpa))
    processor.language_model.alpha = 0.9
    assert "Wav2Vec2ProcessorWithLM" in repr(processor)
    processor.save_pretrained("saved")
    saved = transformers.Wav2Vec2Processor.from_pretrained("saved")
    kinds = pyctcdecode.BeamSearchDecoderCTC, BeamSearchDecoderCTC
    stock, quick = (with_decoder(saved, kind.load_from_dir("saved")) for kind in kinds)
    assert stock.language_model.alpha == quick.language_model.alpha == 0.9
    assert stock.decode(logits[0]).text == quick.decode(logits[0]).text == SAID[0]


@pytest.mark.parametrize("chunks", [{}, {"chunk_length_s": 1.5, "stride_length_s": 0.4}])
def test_the_pipeline_gives_word_timestamps(plain, network, arpa, chunks):
    parts = {"model": network, "tokenizer": plain.tokenizer, "feature_extractor": plain.feature_extractor}
    results = [
        transformers.pipeline("automatic-speech-recognition", **parts, decoder=decoder)(
            recording(2), return_timestamps="word", **chunks
        )
        for decoder in (build_ctcdecoder(plain.tokenizer, arpa), None)
    ]
    assert [result["text"] for result in results] == [SAID[1], "FOUR QUEEN OF CLOVES"]
    ours, greedy = ([chunk["timestamp"] for chunk in result["chunks"]] for result in results)
    assert ours == greedy and len(ours) == 4


def test_words_have_the_tokenizers_offsets_and_a_wrong_one_is_doubted(plain, arpa, logits):
    decoder = Decoder(plain.tokenizer, arpa)
    greedy = plain.decode(logits[0].argmax(axis=1), output_word_offsets=True).word_offsets
    for words in (decoder.decode_words(logits[0]), decoder.decode_words(logits[0], SAID[0])):
        assert [word[:3] for word in words] == [(one["word"], one["start_offset"], one["end_offset"]) for one in greedy]
    trusted = [word.confidence > 0.5 for word in decoder.decode_words(logits[0], "TEN OF HEARTS")]
    assert trusted == [True, True, False]


def test_the_recipe_in_the_docs(capsys):
    page = (ROOT / "docs/tasks.md").read_text(encoding="utf-8").partition("## Inside transformers")[2]
    Path("speech.wav").write_bytes((CARDS / "001.wav").read_bytes())
    Path("examples").mkdir()
    Path("examples/sample.txt").write_bytes((ROOT / "examples/sample.txt").read_bytes())
    recipe = re.search(r"^```py\n(.*?)^```", page, re.MULTILINE | re.DOTALL)[1]
    exec(recipe, {})
    assert "'timestamp'" in capsys.readouterr().out and Decoder.load("with-lm").unit == "word"
    alone = "import sys; sys.modules['pyctcdecode'] = sys.modules['kenlm'] = None\n" + recipe.split("\nprocessor =")[0]
    assert "'timestamp'" in subprocess.run([sys.executable, "-c", alone], capture_output=True, text=True).stdout
