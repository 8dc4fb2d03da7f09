"""Made-up output of an acoustic model, for the decoders' tests."""

import math
from string import ascii_lowercase

import numpy as np
from helpers import HELD_OUT

LABELS = [" ", *ascii_lowercase, "'", ""]
EXACT = {"beam_width": 10**6, "beam_prune_logp": -math.inf, "token_min_logp": -math.inf}


def noisy(tokens, noise=0, seed=0, labels=LABELS):
    """Logits with a frame for each token and then one for the blank."""
    path = [labels.index(label) for token in tokens for label in (token, "")]
    clean = 10 * np.eye(len(labels))[path]
    return np.random.default_rng(seed).normal(clean, noise).astype(np.float32)


def sample_speech(count, noise=2.4):
    texts = HELD_OUT.read_text().splitlines()[:count]
    return [noisy(text, noise, seed) for seed, text in enumerate(texts)], texts
