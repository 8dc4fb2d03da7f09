"""Where Whisper hears no speech. It says so only after its start token, whose scores no logits processor is given."""

import threading
import weakref
from typing import Any

SILENT_ABOVE = 0.3  # whisper-tiny gave noisy speech at most 0.12, and noise alone at least 0.49


class _Hook:
    """Keeps each thread's latest calls of the decoder, by their number of rows. It changes nothing."""

    def __init__(self) -> None:
        self.calls = threading.local()

    def __call__(self, _: Any, arguments: tuple[Any, ...], keywords: dict[str, Any], output: Any) -> None:
        if (ids := keywords.get("input_ids")) is not None and not output[0].requires_grad:
            vars(self.calls)[str(len(ids))] = ids, output[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Hook, ()  # so that the network can still be copied


class Listener:
    """It has a hook on the network's decoder for as long as it lives."""

    def __init__(self, network: Any, start_id: int, no_speech_id: int) -> None:
        self._output, self._start_id, self._no_speech_id = network.get_output_embeddings(), start_id, no_speech_id
        self._hook = _Hook()
        weakref.finalize(self, network.get_decoder().register_forward_hook(self._hook, with_kwargs=True).remove)

    def silent_rows(self, rows: int) -> list[bool] | None:
        """None unless the decoder has just read the start of so many rows."""
        calls = vars(self._hook.calls)
        ids, hidden = calls.get(str(rows), (None, None))
        calls.clear()
        if ids is None or not (is_start := ids == self._start_id).any(1).all():
            return None
        last_starts = is_start.cumsum(1).argmax(1)
        probs = self._output(hidden[range(rows), last_starts]).float().softmax(-1)
        return list((probs[:, self._no_speech_id] > SILENT_ABOVE).tolist())
