"""A compiled CTC beam search. In: an acoustic model's output, a row for each frame. Out: text.

`decoder` is what users hold. `frames` checks the input, `spelling` says how labels make words, `options` holds the
settings of a search, and `tuning` finds weights. The search itself is in src_c/decoding/.
"""

from pyngram.decoders.ctc.decoder import Beam, Decoder
from pyngram.decoders.ctc.stream import Stream
from pyngram.decoders.ctc.tuning import Tuning

__all__ = ["Beam", "Decoder", "Stream", "Tuning"]
