"""Models in speech recognisers. In: a model and an acoustic model's labels. Out: something that decodes.

`guiding` scores a recogniser's tokens for any search, and `ctc` is our own search on it. `whisper` puts it into
transformers' search. `pyctcdecode` and `flashlight` adapt a model to those searches, and each needs the extra of
its own name. `labels`, `weights`, `word_list` and `folder` are what `ctc` and `pyctcdecode` share.
"""

import typing as _typing

from pyngram.system import lazy as _lazy

if _typing.TYPE_CHECKING:
    from pyngram.decoders.guiding.guide import Guide
else:
    __getattr__, __dir__ = _lazy.exports(__name__, {"guiding.guide": ["Guide"]})

__all__ = ["Guide"]
