"""A compiled CTC beam search. In: an acoustic model's output, a row for each frame. Out: text.

`decoder` and `stream` are what users hold. `frames` checks the input, `options` holds the settings of a search, and
`tuning` finds weights. `words` rates each word, by how `alignment` fits it to the frames. The search itself is in
src_c/decoding/.
"""

import typing as _typing

from pyngram.system import lazy as _lazy

if _typing.TYPE_CHECKING:
    from pyngram.decoders.ctc.decoder import Beam, Decoder
    from pyngram.decoders.ctc.stream import Stream
    from pyngram.decoders.ctc.tuning import Tuning
    from pyngram.decoders.ctc.words import Word
else:
    __getattr__, __dir__ = _lazy.exports(
        __name__, {"decoder": ["Beam", "Decoder"], "stream": ["Stream"], "tuning": ["Tuning"], "words": ["Word"]}
    )

__all__ = ["Beam", "Decoder", "Stream", "Tuning", "Word"]
