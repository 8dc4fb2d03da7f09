"""The alpha that makes the fewest errors. Each trial runs Whisper's decoder on all the audio, so there are few."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from transformers import WhisperFeatureExtractor

from pyngram.decoders.ctc.tuning import ErrorRate, Tuning
from pyngram.decoders.guiding.spelling import UNSPACED
from pyngram.decoders.labels import Piece
from pyngram.decoders.whisper.fusion import Insides
from pyngram.errors import ArgumentError
from pyngram.system.basics import Progress

ALPHAS = 0.0, 0.3, 0.45, 0.6, 0.75, 0.9
SAMPLE_RATE = 16_000


def plain_words(text: str) -> list[str]:
    """Whisper writes case and punctuation, which do not count as errors. Unspaced scripts go by the character."""
    text = unicodedata.normalize("NFC", text).lower().replace("\u2019", "'")
    kept = "".join(letter if letter == "'" or unicodedata.category(letter)[0] in "LMN" else " " for letter in text)
    return [bare for word in UNSPACED.sub(r" \g<0> ", kept).split() if (bare := word.strip("'"))]


def best_alpha(
    insides: Insides, network: Any, audio: Any, texts: Iterable[str], options: dict[str, Any], progress: Progress | None
) -> Tuning:
    """Of equals the earlier wins, so the guide's own alpha stays unless it is beaten."""
    guide, pieces = insides.guide, insides.alphabet.pieces
    if guide.unit is None:
        raise ArgumentError("there is no model, so there are no weights to tune")
    utterances, start = list(audio), guide.alpha
    error_rate = ErrorRate(texts, len(utterances), plain_words)
    heard: dict[float, list[str]] = {alpha: [] for alpha in (start, *ALPHAS)}
    try:
        for done, utterance in enumerate(utterances, 1):
            inputs = _inputs(network, utterance)
            for alpha, transcripts in heard.items():
                guide.alpha = alpha
                output = network.generate(**inputs(), **options)
                transcripts.append(_text(pieces, (output if torch.is_tensor(output) else output["sequences"])[0]))
            if progress:
                progress("tuning", done, len(utterances))
    finally:
        guide.alpha = start
    trials = {(alpha, guide.beta): error_rate.of(transcripts) for alpha, transcripts in heard.items()}
    guide.alpha, beta = min(trials, key=trials.__getitem__)
    return Tuning(guide.alpha, beta, trials[guide.alpha, beta], trials[start, beta], trials)


def _inputs(network: Any, utterance: Any) -> Callable[[], dict[str, Any]]:
    """A function, since `generate` changes what it is given. Up to 30 seconds, the encoder runs only once."""
    given, bins = torch.as_tensor(utterance), network.config.num_mel_bins
    if given.ndim == 1 and given.is_floating_point():
        extractor = WhisperFeatureExtractor(bins)
        whole = {"truncation": False, "padding": "longest"} if len(given) > extractor.n_samples else {}
        given = extractor(given.float().cpu().numpy(), sampling_rate=SAMPLE_RATE, return_tensors="pt", **whole)
        given = given.input_features
    if given.shape[:-1] not in ((bins,), (1, bins)):
        raise ArgumentError(
            f"an utterance is one channel of float samples at 16 kHz, or features of the shape [{bins}, frames]; "
            f"not {given.dtype} of the shape {list(given.shape)}"
        )
    features = given.reshape(1, bins, -1).to(network.device, network.dtype)
    if features.shape[2] != 2 * network.config.max_source_positions:
        return lambda: {"input_features": features, "return_timestamps": True}
    with torch.no_grad():
        encoded = network.get_encoder()(features)
    return lambda: {"encoder_outputs": type(encoded)(last_hidden_state=encoded[0])}


def _text(pieces: Sequence[Piece], ids: Any) -> str:
    written = (pieces[token] for token in ids.tolist() if token < len(pieces))
    return b"".join(b" " * piece.opens + piece.text for piece in written).decode(errors="replace")
