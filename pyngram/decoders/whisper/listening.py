"""Where Whisper hears no speech. It says so only after its start token, whose scores no logits processor is given."""

import threading
import weakref
from typing import Any

import torch

from pyngram.decoders.whisper.inner import Tensor

SILENT_ABOVE = 0.3  # whisper-tiny gave noisy speech at most 0.21, and noise alone at least 0.49


class _Hook:
    """Keeps each thread's latest calls of the decoder, by their number of rows. It changes nothing."""

    def __init__(self) -> None:
        self.calls = threading.local()

    def __call__(self, _: Any, arguments: tuple[Any, ...], keywords: dict[str, Any], output: Any) -> None:
        ids, audio = keywords.get("input_ids"), keywords.get("encoder_hidden_states")
        if ids is not None and audio is not None and not output[0].requires_grad:
            vars(self.calls)[str(len(ids))] = ids, audio, output[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Hook, ()  # so that the network can still be copied


class Listener:
    """It has a hook on the network's decoder for as long as it lives."""

    def __init__(self, network: Any, start_id: int, no_speech_id: int) -> None:
        self._decoder, self._output = network.get_decoder(), network.get_output_embeddings()
        self._start_id, self._no_speech_id, self._hook = start_id, no_speech_id, _Hook()
        weakref.finalize(self, self._decoder.register_forward_hook(self._hook, with_kwargs=True).remove)

    def silent_rows(self, rows: int) -> list[bool] | None:
        """None unless the decoder has just read the start of so many rows."""
        calls = vars(self._hook.calls)
        try:
            ids, audio, hidden = calls.get(str(rows), (None, None, None))
            if ids is None or not (ids == self._start_id).any(1).all():
                return None
            if not (ids[:, 0] == self._start_id).all():
                hidden = self._without_prompt(audio)
        finally:
            calls.clear()
        probs = self._output(hidden[:, 0]).float().softmax(-1)
        return list((probs[:, self._no_speech_id] > SILENT_ABOVE).tolist())

    def _without_prompt(self, audio: Tensor) -> Tensor:
        """After a prompt, the probabilities for speech and for noise overlap. Beams share their audio."""
        is_new = torch.ones(len(audio), dtype=torch.bool, device=audio.device)
        is_new[1:] = (audio[1:] != audio[:-1]).flatten(1).any(1)
        starts = torch.full((int(is_new.sum()), 1), self._start_id, device=audio.device)
        hidden = self._decoder(input_ids=starts, encoder_hidden_states=audio[is_new], use_cache=False)[0]
        return hidden[is_new.cumsum(0) - 1]
