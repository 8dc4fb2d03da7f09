"""The alphabet against real tokenizers' own decoders."""

import io

import numpy as np
import pytest
import sentencepiece
import tokenizers
from helpers import SAMPLE
from transformers import AutoTokenizer

from pyngram.decoders.ctc import Decoder
from pyngram.decoders.labels import SILENT, read_tokens

TEXTS = [*SAMPLE.read_text().splitlines()[:20], "the café is open", "请 打开 窗户 🙂"]


def decoded(decoder, ids, blank=-1):
    frames = np.zeros((2 * len(ids), len(decoder.labels)), np.float32)
    frames[1::2, blank] = frames[range(0, len(frames), 2), ids] = 30
    return decoder.decode(frames)


def test_whisper():
    tokenizer = AutoTokenizer.from_pretrained("openai/whisper-tiny")
    alphabet = read_tokens(tokenizer)
    assert alphabet.end == tokenizer.eos_token_id and alphabet.names[50256] == ""
    assert set(alphabet.pieces[50256:]) == {SILENT}
    assert read_tokens(tokenizer.get_vocab()).pieces == alphabet.pieces
    theirs = tokenizer.backend_tokenizer.decode_batch([[token] for token in range(50256)])
    for (text, opens, _), written in zip(alphabet.pieces, theirs, strict=False):
        assert (text.decode(errors="replace"), opens) == (written.strip(" \t\n\r\v\f"), written[0] in " \t\n\r\v\f")


def test_sentencepiece_with_byte_fallback():
    model = io.BytesIO()
    options = {"vocab_size": 350, "byte_fallback": True, "num_threads": 1, "minloglevel": 2}
    sentencepiece.SentencePieceTrainer.train(input=str(SAMPLE), model_writer=model, **options)
    tokenizer = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    decoder = Decoder(tokenizer)
    for ids in tokenizer.encode(TEXTS, add_bos=True):
        assert decoded(decoder, ids) == tokenizer.decode(ids)


@pytest.mark.parametrize("marks", [{"end_of_word_suffix": "</w>"}, {"continuing_subword_prefix": "##"}, {}])
def test_trained_bpe(marks):
    tokenizer = tokenizers.Tokenizer(tokenizers.models.BPE(**marks))
    splitters = tokenizers.pre_tokenizers
    tokenizer.pre_tokenizer = splitters.WhitespaceSplit() if marks else splitters.ByteLevel()
    tokenizer.train_from_iterator(TEXTS, tokenizers.trainers.BpeTrainer(vocab_size=150, show_progress=False, **marks))
    for decoder in (Decoder(tokenizer), Decoder(tokenizer.get_vocab())):
        assert [decoded(decoder, tokenizer.encode(text).ids) for text in TEXTS] == TEXTS
