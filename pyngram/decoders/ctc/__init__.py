"""A compiled CTC beam search. In: an acoustic model's output, a row for each frame. Out: text.

`decoder` is what users hold. `frames` checks the input, `spelling` says how labels make words, `options` holds the
settings of a search, and `tuning` finds weights. The search itself is in src_c/decoding/.
"""

import typing as _typing

from pyngram.system import lazy as _lazy

if _typing.TYPE_CHECKING:
    from pyngram.decoders.ctc.decoder import Beam, Decoder
    from pyngram.decoders.ctc.stream import Stream
    from pyngram.decoders.ctc.tuning import Tuning
else:
    __getattr__, __dir__ = _lazy.exports(
        __name__, {"decoder": ["Beam", "Decoder"], "stream": ["Stream"], "tuning": ["Tuning"]}
    )

__all__ = ["Beam", "Decoder", "Stream", "Tuning"]
