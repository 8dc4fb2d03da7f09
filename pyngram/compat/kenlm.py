"""The interface of the kenlm module, over pyngram's models: ARPA files, and KenLM's or our binary ones."""

from __future__ import annotations

import enum
import os
from collections.abc import Iterator
from types import SimpleNamespace

from pyngram import model
from pyngram._core.scorer import FullScoreReturn, KenlmScorer
from pyngram._core.scorer import MutableState as State
from pyngram.errors import FormatError
from pyngram.formats.image import Image
from pyngram.formats.opening import read_model
from pyngram.scoring.forms import Forms
from pyngram.system.basics import to_bytes
from pyngram.system.quick_typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

__all__ = ["ARPALoadComplain", "Config", "FullScoreReturn", "LanguageModel", "LoadMethod", "Model", "State"]


class LoadMethod(enum.IntEnum):
    LAZY = 0
    POPULATE_OR_LAZY = 1
    POPULATE_OR_READ = 2
    READ = 3
    PARALLEL_READ = 4


class ARPALoadComplain(enum.IntEnum):
    ALL = 0
    EXPENSIVE = 1
    NONE = 2


class Config(SimpleNamespace):
    """Accepted for compatibility. A binary model is always mapped, and nothing is printed."""

    def __init__(
        self,
        load_method: int = LoadMethod.POPULATE_OR_READ,
        show_progress: bool = True,
        arpa_complain: int = ARPALoadComplain.ALL,
    ) -> None:
        super().__init__(load_method=load_method, show_progress=show_progress, arpa_complain=arpa_complain)


class Model(KenlmScorer):
    def __init__(self, path: str | bytes | os.PathLike[str], config: Config | None = None) -> None:
        self.path = os.path.abspath(os.fsencode(path))
        try:
            source = read_model(os.fsdecode(self.path), first_unigram_wins=True)  # as in KenLM
        except FormatError as error:
            raise OSError(f"Cannot read model {os.fsdecode(path)!r} ({error})") from error
        image = source if isinstance(source, Image) else Forms(source.given_up()).image()
        self._model = model.Model(Forms(image))
        super().__init__(self._model)

    @property
    def order(self) -> int:
        return self._model.order

    def full_scores(
        self, sentence: str | bytes, bos: bool = True, eos: bool = True
    ) -> Iterator[tuple[float, int, bool]]:
        """(log10 probability, n-gram length, is unknown) for each word, and for </s>."""
        yield from self._model.full_scores(sentence, bos, eos)

    def perplexity(self, sentence: str | bytes) -> float:
        return float(10.0 ** (-self.score(sentence) / (len(to_bytes(sentence).split()) + 1)))

    def __contains__(self, word: str | bytes) -> bool:
        return word in self._model and to_bytes(word) != to_bytes(model.forms_of(self._model).unk)

    def __repr__(self) -> str:
        return f"<Model from {os.path.basename(self.path)!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path,)


LanguageModel = Model
