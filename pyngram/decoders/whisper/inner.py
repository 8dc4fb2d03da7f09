"""Whisper's own language model: its decoder, given one frame of zeros in place of the audio.

The layers are called here, not through the decoder's `forward`, since the rows need texts of different lengths, and
since attention to a single frame is a constant.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import torch
from torch.nn.functional import pad, scaled_dot_product_attention

Tensor: TypeAlias = Any


@dataclass(frozen=True)
class Memory:
    """What it has read, for some rows."""

    keys: list[Tensor]  # for each layer: [rows, heads, room, width]
    values: list[Tensor]
    lengths: list[int]
    hidden: Tensor  # after each row's last token


class InnerModel:
    def __init__(self, network: Any) -> None:
        self._decoder, self._output = network.get_decoder(), network.get_output_embeddings()

    def start(self, headers: list[list[int]]) -> Memory:
        """After the tokens that name each row's language and task."""
        rows, weights = list(range(len(headers))), self._decoder.embed_positions.weight
        attention = self._decoder.layers[0].self_attn
        empty = [weights.new_zeros(len(rows), attention.num_heads, 0, attention.head_dim)] * len(self._decoder.layers)
        memory = Memory(empty, empty, [0] * len(rows), weights.new_zeros(len(rows), weights.shape[1]))
        for place in range(max(map(len, headers))):
            memory = self.advance(memory, rows, [header[place] if place < len(header) else None for header in headers])
        return memory

    def advance(self, memory: Memory, parents: list[int], tokens: list[int | None]) -> Memory:
        """Each new row is its parent with one more token, or with none."""
        decoder, device = self._decoder, memory.hidden.device
        before = [memory.lengths[parent] for parent in parents]
        room, last_place = max(before) + 1, len(decoder.embed_positions.weight) - 1
        moves = [token is not None for token in tokens]
        table = torch.tensor([parents, [token or 0 for token in tokens], before, moves], device=device)
        sources, ids, places, has_token = table
        rows = torch.arange(len(parents), device=device)
        visible = (torch.arange(room, device=device) <= places[:, None])[:, None, None]
        hidden = decoder.embed_tokens(ids) + decoder.embed_positions.weight[places.clamp(max=last_place)]
        keys: list[Tensor] = []
        values: list[Tensor] = []
        for layer, old_keys, old_values in zip(decoder.layers, memory.keys, memory.values, strict=True):
            attention, seen = layer.self_attn, layer.self_attn_layer_norm(hidden)
            shape = len(parents), attention.num_heads, attention.head_dim
            for old, project, kept in ((old_keys, attention.k_proj, keys), (old_values, attention.v_proj, values)):
                kept.append(pad(old[sources], (0, 0, 0, room - old.shape[2])))
                kept[-1][rows, :, places] = project(seen).view(shape).to(old.dtype)
            queries = attention.q_proj(seen).view(shape)[:, :, None]
            attended = scaled_dot_product_attention(queries, keys[-1], values[-1], visible)
            hidden = hidden + attention.out_proj(attended.reshape(len(parents), -1))
            hidden = hidden + layer.encoder_attn.out_proj(layer.encoder_attn.v_proj(torch.zeros_like(hidden[:1])))
            hidden = hidden + layer.fc2(layer.activation_fn(layer.fc1(layer.final_layer_norm(hidden))))
        hidden = torch.where(has_token[:, None] > 0, decoder.layer_norm(hidden), memory.hidden[sources])
        return Memory(keys, values, [length + move for length, move in zip(before, moves, strict=True)], hidden)

    def logprobs(self, memory: Memory) -> Tensor:
        """Of every next token, in float32."""
        return self._output(memory.hidden).float().log_softmax(-1)
