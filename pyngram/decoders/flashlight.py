"""A language model for flashlight-text's beam search, and so for torchaudio's ctc_decoder."""

from typing import TYPE_CHECKING, Any

from pyngram._core.scorer import State
from pyngram.errors import ArgumentError, import_extra
from pyngram.model import Model, as_model
from pyngram.system.basics import EOS, FilePath

__all__ = ["FlashlightLM"]

if TYPE_CHECKING:
    from flashlight.lib.text import decoder as _flashlight
else:
    _flashlight = import_extra("flashlight.lib.text.decoder", "flashlight")


class FlashlightLM(_flashlight.LM):  # type: ignore[misc]
    """`words` is the decoder's own numbering: its Dictionary, or a list. Scores are log10, like its KenLM's.

    Keep a reference to this object for as long as the decoder lives, and give each decoder its own.
    """

    def __init__(self, model: Model | FilePath, words: Any) -> None:
        super().__init__()
        self._model = as_model(model)
        self._words = (
            [words.get_entry(i) for i in range(words.index_size())] if hasattr(words, "get_entry") else list(words)
        )
        self._states: dict[Any, State] = {}  # flashlight's states cannot carry Python data

    def start(self, start_with_nothing: bool) -> Any:
        root = _flashlight.LMState()
        self._states = {root: self._model.start(bos=not start_with_nothing)}  # the last utterance's go
        return root

    def score(self, state: Any, usr_token_idx: int) -> tuple[Any, float]:
        if not 0 <= usr_token_idx < len(self._words):
            raise ArgumentError(f"token {usr_token_idx} is out of range: the dictionary has {len(self._words)} entries")
        return self._step(state, usr_token_idx, self._words[usr_token_idx])

    def finish(self, state: Any) -> tuple[Any, float]:
        return self._step(state, -1, EOS)

    def _step(self, state: Any, index: int, word: str) -> tuple[Any, float]:
        if state not in self._states:
            raise ArgumentError("the state comes from another model, or from before the last start()")
        child = state.child(index)
        logprob, self._states[child] = self._model.advance(self._states[state], word)
        return child, logprob
