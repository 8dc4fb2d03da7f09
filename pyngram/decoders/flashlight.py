"""A language model for flashlight-text's beam search, and so for torchaudio's ctc_decoder.

flashlight's states cannot carry Python data, and it does not say when it drops one. So a dict has our state for each
one used lately. An older one gets its last few tokens written into it and is let go: it is then freed as soon as
the decoder drops it, and if it does come back, the tokens give our state again.
"""

from typing import TYPE_CHECKING, Any, TypeAlias

from pyngram._core.scorer import State
from pyngram.errors import ArgumentError, import_extra
from pyngram.model import Model, as_model
from pyngram.system.basics import BOS, EOS, FilePath

__all__ = ["FlashlightLM"]

if TYPE_CHECKING:
    from flashlight.lib.text import decoder as _flashlight
else:
    _flashlight = import_extra("flashlight.lib.text.decoder", "flashlight")

_GENERATION = 10_000  # states; one that is unused while so many others are is let go
# Our state; its tokens, newest first; and for each token that has followed, flashlight's next state and the score.
# Those are not kept with state.child(), since then a state would keep alive all that were ever tried after it.
_Known: TypeAlias = tuple[State, tuple[int, ...], dict[int, tuple[Any, float]]]


class FlashlightLM(_flashlight.LM):  # type: ignore[misc]
    """`words` is the decoder's own numbering: its Dictionary, or a list. Scores are log10, like its KenLM's.

    Keep a reference to this object for as long as the decoder lives, and give each decoder its own.
    """

    def __init__(self, model: Model | FilePath, words: Any) -> None:
        super().__init__()
        self._model = as_model(model)
        listed = [words.get_entry(i) for i in range(words.index_size())] if hasattr(words, "get_entry") else list(words)
        self._size, self._words = len(listed), [*listed, EOS, BOS]
        self._states: dict[Any, _Known] = {}
        self._older: dict[Any, _Known] = {}
        self._filler = _flashlight.LMState()

    def start(self, start_with_nothing: bool) -> Any:
        root, state = _flashlight.LMState(), self._model.start(bos=not start_with_nothing)
        self._states, self._older = {root: (state, (self._size + 1,) * len(state), {})}, {}  # the last utterance's go
        return root

    def score(self, state: Any, usr_token_idx: int) -> tuple[Any, float]:
        if not 0 <= usr_token_idx < self._size:
            raise ArgumentError(f"token {usr_token_idx} is out of range: the dictionary has {self._size} entries")
        return self._step(state, usr_token_idx)

    def finish(self, state: Any) -> tuple[Any, float]:
        return self._step(state, self._size)

    def _step(self, state: Any, token: int) -> tuple[Any, float]:
        ours, tokens, followers = self._states.get(state) or self._recall(state)
        if token not in followers:
            logprob, after = self._model.advance(ours, self._words[token])
            child = _flashlight.LMState()
            followers[token], self._states[child] = (child, logprob), (after, (token, *tokens)[: len(after)], {})
            if len(self._states) > _GENERATION:
                self._let_older_go()
        return followers[token]

    def _let_older_go(self) -> None:
        """A state can hold only a map from integers to states. Each token is a key, with its place; -1 marks it."""
        base, filler = len(self._words), self._filler
        for state, (_, tokens, _) in self._older.items():
            state.children = {-1: filler} | {place * base + token: filler for place, token in enumerate(tokens)}
        self._states, self._older = {}, self._states

    def _recall(self, state: Any) -> _Known:
        known = self._older.pop(state, None)
        if known is None:
            if state.children.get(-1) is not self._filler:
                raise ArgumentError("the state comes from another model, or from before the last start()")
            tokens, ours = tuple(key % len(self._words) for key in sorted(state.children)[1:]), self._model.start(False)
            for token in reversed(tokens):
                ours = self._model.advance(ours, self._words[token])[1]
            known = ours, tokens, {}
        self._states[state] = known
        return known
