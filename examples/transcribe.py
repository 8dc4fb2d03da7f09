"""From a WAV file to text, with and without an n-gram model. Needs torch, transformers and soundfile.

    python examples/transcribe.py speech.wav text.txt

The speech is English at 16 kHz. The model is trained on the text, which has a sentence a line.
"""

import sys
from pathlib import Path

import soundfile
import torch
from transformers import AutoModelForCTC, AutoProcessor

import pyngram
from pyngram.decoders.ctc import Decoder

NAME = "facebook/wav2vec2-base-960h"

if len(sys.argv) != 3:
    sys.exit(__doc__)
samples, rate = soundfile.read(sys.argv[1], dtype="float32", always_2d=True)
processor, acoustic_model = AutoProcessor.from_pretrained(NAME), AutoModelForCTC.from_pretrained(NAME)
with torch.inference_mode():
    logits = acoustic_model(**processor(samples.mean(axis=1), sampling_rate=rate, return_tensors="pt")).logits[0]

# This acoustic model writes capitals, so its labels are lowered to match the text.
labels = {label.lower(): column for label, column in processor.tokenizer.get_vocab().items()}
lm = pyngram.train(Path(sys.argv[2]), order=4, lowercase=True)
print("without a model:", Decoder(labels).decode(logits))
print("with a model:   ", Decoder(labels, lm).decode(logits))
