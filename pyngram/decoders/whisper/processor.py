"""The logits processor. It is not told how beams were reordered, so it knows each hypothesis by its tokens."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from transformers import LogitsProcessor

from pyngram._core.guiding import GuideState
from pyngram.decoders.ctc.tuning import Tuning
from pyngram.decoders.weights import real_number
from pyngram.decoders.whisper.fusion import Insides, fused
from pyngram.decoders.whisper.inner import InnerModel, Memory, Tensor
from pyngram.decoders.whisper.listening import Listener
from pyngram.decoders.whisper.tuning import best_alpha
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import Progress

CANDIDATES = 32  # of Whisper's likeliest text tokens, besides the end

Tokens = tuple[int, ...]


@dataclass(frozen=True)
class _Rows:
    """The hypotheses of one step. Each has its tokens from the last start token on, so without any prompt."""

    tokens: list[Tokens]
    states: list[GuideState]
    trusts: Array
    memory: Memory | None


@dataclass(frozen=True)
class _Step:
    rows: _Rows
    candidates: Array
    trusts: Array  # after each candidate


class _Progress(threading.local):
    last: _Step | None = None
    silent: list[bool] = []  # noqa: RUF012


class WhisperProcessor(LogitsProcessor):  # type: ignore[misc]
    """From `Guide.logits_processor`. It serves any number of calls of `generate`, also from several threads.

    The guide chooses among text tokens. Whether text, a timestamp or the end comes next is left to Whisper.
    """

    def __init__(self, insides: Insides, network: Any, trust: float) -> None:
        kind = getattr(getattr(network, "config", None), "model_type", None)
        if kind != "whisper" or not hasattr(network, "generate"):
            raise ArgumentError(
                f"logits_processor needs the WhisperForConditionalGeneration that will generate, not a "
                f"{type(network).__name__}; for another network, add guide.scores to its scores"
            )
        self._insides, self._guide, self._network = insides, insides.guide, network
        self._trust = real_number("trust", trust, 0, 1)
        self._start, self._end = network.config.decoder_start_token_id, network.config.eos_token_id
        if (end := insides.alphabet.end) != self._end:
            raise ArgumentError(
                f"the guide's tokenizer ends a text with the token {end}, but this network with {self._end}; "
                "give the guide the network's own tokenizer"
            )
        self._no_timestamps = getattr(network.generation_config, "no_timestamps_token_id", None)
        self._listener = Listener(network, self._start, self._no_timestamps - 1) if self._no_timestamps else None
        self._inner, self._progress = InnerModel(network), _Progress()

    def tune(self, audio: Any, texts: Iterable[str], *, progress: Progress | None = None, **options: Any) -> Tuning:
        """Set the guide's alpha to that with the lowest word error rate on held-out utterances, and report it.

        Each utterance is samples at 16 kHz, or its features. The `options` go to `generate`.
        """
        options["logits_processor"] = [*options.get("logits_processor", ()), self]
        return best_alpha(self._insides, self._network, audio, texts, options, progress)

    @torch.no_grad()  # type: ignore[untyped-decorator]
    def __call__(self, input_ids: Tensor, scores: Tensor) -> Tensor:
        guide, progress = self._guide, self._progress
        if self._listener and (heard := self._listener.silent_rows(len(scores))) is not None:
            progress.last, progress.silent = None, heard
        silent = progress.silent if len(progress.silent) == len(scores) else [False] * len(scores)
        uses_model = bool(guide.unit and guide.alpha and self._trust)
        if all(silent) or not (uses_model or guide.beta or self._insides.has_hotwords):
            return scores
        rows = self._rows([self._without_prompt(ids) for ids in input_ids.tolist()], uses_model)
        likeliest = scores[:, : self._end].topk(CANDIDATES).indices
        candidates = torch.cat([likeliest, torch.full_like(likeliest[:, :1], self._end)], 1)
        tokens, own = candidates.cpu().numpy(), scores.gather(1, candidates).float().cpu().numpy()
        inner = self._inner.logprobs(rows.memory).gather(1, candidates).cpu().numpy() if rows.memory else None
        guided, trusts = fused(self._insides, rows.states, rows.trusts, self._trust, tokens, own, inner)
        progress.last = _Step(rows, tokens, trusts)
        result = self._gated(scores, candidates, own, guided)
        if any(silent):
            result[silent] = scores[silent]
        return result

    def _gated(self, scores: Tensor, candidates: Tensor, own: Array, guided: Array) -> Tensor:
        """Each row keeps only the kind of token that Whisper's likeliest is. Ending is cheap, and would come early."""
        timestamps = scores[:, self._end + 1 :]
        kinds = np.stack([own[:, 0], own[:, -1], timestamps.amax(1).float().cpu().numpy()]).argmax(axis=0)
        guided[kinds != 0, :-1] = guided[kinds != 1, -1] = -np.inf
        result = torch.full_like(scores, -torch.inf)
        result.scatter_(1, candidates, torch.from_numpy(guided).to(scores.dtype).to(scores.device))
        if timed := np.flatnonzero(kinds == 2).tolist():
            result[timed, self._end + 1 :] = timestamps[timed]
        return result

    def _without_prompt(self, ids: list[int]) -> Tokens:
        if self._start not in ids:
            raise ArgumentError("the decoder's input has no start token, so this is not Whisper's transcript")
        return tuple(ids[-1 - ids[::-1].index(self._start) :])

    def _rows(self, tokens: list[Tokens], uses_model: bool) -> _Rows:
        last = self._progress.last
        places = {each: place for place, each in enumerate(last.rows.tokens)} if last else {}
        if not (last and bool(last.rows.memory) == uses_model and all(each[:-1] in places for each in tokens)):
            return self._from_start(tokens, uses_model)
        parents, newest = [places[each[:-1]] for each in tokens], [each[-1] for each in tokens]
        was_offered = last.candidates[parents] == np.array(newest)[:, None]
        trusts = last.trusts[parents, was_offered.argmax(axis=1)]
        trusts = np.where(was_offered.any(axis=1), trusts, last.rows.trusts[parents])
        return _Rows(tokens, *self._advanced(last.rows, parents, newest, trusts))

    def _advanced(
        self, rows: _Rows, parents: list[int], tokens: list[int], trusts: Array
    ) -> tuple[list[GuideState], Array, Memory | None]:
        """Neither model sees timestamps."""
        states = self._guide.advance([rows.states[parent] for parent in parents], tokens)
        text = [token if token < self._end else None for token in tokens]
        return states, trusts, rows.memory and self._inner.advance(rows.memory, parents, text)

    def _from_start(self, tokens: list[Tokens], uses_model: bool) -> _Rows:
        """There is text already only if the caller began the transcript."""
        asked = range(self._end + 1, self._no_timestamps or len(self._insides.alphabet.pieces))
        ending = [self._no_timestamps] if self._no_timestamps else []
        headers = [[token for token in each if token in asked] + ending for each in tokens]
        memory, own = self._inner.start(headers) if uses_model else None, list(range(len(tokens)))
        rows = _Rows(tokens, self._guide.start(len(tokens)), np.full(len(tokens), self._trust), memory)
        texts = [[token for token in each if token < self._end] for each in tokens]
        for place in range(max(map(len, texts))):
            newest = [text[place] if place < len(text) else self._start for text in texts]
            rows = _Rows(tokens, *self._advanced(rows, own, newest, rows.trusts))
        return rows
