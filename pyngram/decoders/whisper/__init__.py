"""A guide inside transformers' `generate`, for Whisper. In: each step's scores. Out: the same, guided.

`processor` follows the hypotheses and handles the tensors, and `fusion` has the formula. `inner` is Whisper's own
language model, `listening` tells where Whisper hears no speech, and `tuning` tries weights on held-out audio.
"""
