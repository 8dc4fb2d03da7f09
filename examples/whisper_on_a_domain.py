"""From a WAV file to text with Whisper, with and without an n-gram model. Needs torch, transformers and soundfile.

    python examples/whisper_on_a_domain.py speech.wav text.txt

The speech is English at 16 kHz, of any length. The model is trained on the text, which has a sentence a line, with its
case and punctuation.
"""

import sys
from pathlib import Path

import soundfile
from transformers import pipeline

import pyngram
from pyngram.decoders import Guide

if len(sys.argv) != 3:
    sys.exit(__doc__)
samples, rate = soundfile.read(sys.argv[1], dtype="float32", always_2d=True)
if rate != 16_000:
    sys.exit(f"{sys.argv[1]} has {rate} samples a second; resample it to 16000")
whisper = pipeline("automatic-speech-recognition", "openai/whisper-tiny")

lm = pyngram.train(pyngram.Corpus(Path(sys.argv[2]), tokenizer=whisper.tokenizer), order=5)
guided = [Guide(whisper.tokenizer, lm).logits_processor(whisper.model)]

for name, processors in (("without a model:", []), ("with a model:   ", guided)):
    options = {"language": "en", "num_beams": 5, "logits_processor": processors}
    is_long = len(samples) > 30 * rate  # then Whisper needs its timestamps
    print(name, whisper(samples.mean(axis=1), return_timestamps=is_long, generate_kwargs=options)["text"].strip())
