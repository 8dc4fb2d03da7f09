"""Other libraries' tokenizers, behind one face. A model over one has a word for each token: its id, in decimal."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from pyngram.corpus.lines import Chunk
from pyngram.errors import ArgumentError, FormatError, MissingExtraError, import_extra
from pyngram.system.basics import BOS, EOS, UNK, FilePath
from pyngram.system.lazy import cached
from pyngram.trie.tokenizer_record import TokenizerRecord
from pyngram.trie.words import WordList

FILE_NAMES = "tokenizer.json", "tokenizer.model", "spiece.model", "sentencepiece.bpe.model"
END_TOKENS = EOS, "<|endoftext|>", "<|end_of_text|>", "<eos>", "[SEP]"
TIMESTAMP = re.compile(r"<\|\d+\.\d+\|>")  # Whisper's, which it does not call special
# Thai and Lao, Tibetan and Burmese, Khmer, and the scripts and signs of Chinese and Japanese.
UNSPACED = "[\u0e00-\u109f\u1780-\u17ff\u3000-\u30ff\u3400-\u9fff\uff00-\uffef]"  # slow to compile, so on use
KEPT = re.compile(rf"([\r\n]|(?<!\S)(?:{BOS}|{EOS}|{UNK})(?!\S))")


class Tokenizer(ABC):
    """`pieces` has each token as its library spells it, by id. `special` has the ids that stand for no text."""

    def __init__(
        self, name: str, pieces: Sequence[str], special: Iterable[int], added: Iterable[int], unk_id: int | None
    ) -> None:
        self.name, self.pieces, self.special = name, tuple(pieces), frozenset(special)
        self.eos_id = next((self.pieces.index(end) for end in END_TOKENS if end in self.pieces), None)
        self.unk_id = unk_id
        # Added tokens come and go between releases of one network, so they are no part of what a model records.
        self._own_count = max(set(range(len(pieces))).difference(self.special, added), default=-1) + 1

    def __len__(self) -> int:
        return len(self.pieces)

    def __repr__(self) -> str:
        return f"<the tokenizer {self.name}, with {len(self)} tokens>"

    @abstractmethod
    def _ids(self, texts: list[str]) -> list[list[int]]:
        """With nothing added, cut off or left to chance."""

    @cached
    def _needs_space(self) -> bool:
        """Byte-level tokenizers spell "the" and " the" differently, and a recogniser writes the second."""
        bare, spaced, twice = self._ids(["the", " the", "the the"])
        return bare != spaced and twice[-len(bare) :] != bare

    def encode(self, texts: Iterable[str]) -> list[list[int]]:
        """Each text as a recogniser would write it. Special tokens in it are dropped, but for the unknown one."""
        tidied = list(map(" ".join, map(str.split, texts)))
        if self._needs_space:
            tidied = [text if not text or re.match(UNSPACED, text) else " " + text for text in tidied]
        encoded, dropped = self._ids(tidied), self.special - ({self.unk_id} - {self.eos_id})
        if dropped.isdisjoint(chain.from_iterable(encoded)):
            return encoded
        return [[token for token in ids if token not in dropped] for ids in encoded]

    def spell_out(self, chunk: Chunk) -> bytes:
        """The same lines and sentences, in ids. <s>, </s> and <unk> stay as they are."""
        try:
            parts = KEPT.split(chunk.data.decode())
        except UnicodeDecodeError as error:
            where = chunk.where_line(chunk.data.count(b"\n", 0, error.start))
            raise FormatError(f"{where}: a tokenizer takes only Unicode text, so name the text's encoding") from None
        parts[0::2] = (" ".join(map(str, ids)) for ids in self.encode(parts[0::2]))
        parts[1::2] = (part if part.isspace() else f" {part} " for part in parts[1::2])
        return "".join(parts).encode()

    @cached
    def record(self) -> TokenizerRecord:
        return TokenizerRecord.of(self.name, self.pieces[: self._own_count])


class _Fast(Tokenizer):
    """Of the library `tokenizers`. It is a copy, so the user's keeps its padding and truncation."""

    def __init__(self, name: str, definition: str, more_special: Iterable[int] = ()) -> None:
        library = import_extra("tokenizers", "tokenizers")
        if not hasattr(library.Tokenizer, "encode_batch"):
            raise MissingExtraError(f"tokenizers {library.__version__} is not supported: pip install 'tokenizers<1'")
        self._own = own = library.Tokenizer.from_str(definition)
        own.no_padding()
        own.no_truncation()
        if getattr(own.model, "dropout", None):
            own.model.dropout = None
        added, vocab = own.get_added_tokens_decoder(), own.get_vocab()
        special = [at for at, token in added.items() if token.special or TIMESTAMP.fullmatch(token.content)]
        unk_id = vocab.get(getattr(own.model, "unk_token", None) or None, vocab.get(UNK))
        super().__init__(name, _by_id(vocab), [*special, *more_special], added, unk_id)

    def _ids(self, texts: list[str]) -> list[list[int]]:
        encode = getattr(self._own, "encode_batch_fast", self._own.encode_batch)
        return [encoding.ids for encoding in encode(texts, add_special_tokens=False)]


class _Slow(Tokenizer):
    """One that transformers has in Python, such as wav2vec2's."""

    def __init__(self, name: str, own: Any) -> None:
        self._own = own
        special = set(own.all_special_ids) - {getattr(own, "word_delimiter_token_id", None)}
        super().__init__(name, _by_id(own.get_vocab()), special, own.get_added_vocab().values(), own.unk_token_id)

    def _ids(self, texts: list[str]) -> list[list[int]]:
        return [self._own.convert_tokens_to_ids(self._own.tokenize(text)) for text in texts]


class _SentencePiece(Tokenizer):
    def __init__(self, name: str, definition: bytes) -> None:
        library = import_extra("sentencepiece", "sentencepiece")
        self._own = own = library.SentencePieceProcessor(model_proto=definition)
        ids = list(range(own.get_piece_size()))
        special = [at for at in ids if own.is_control(at) or own.is_unknown(at)]
        super().__init__(name, own.id_to_piece(ids), special, (), own.unk_id())

    def _ids(self, texts: list[str]) -> list[list[int]]:
        return list(map(list, self._own.encode(texts))) if texts else []


def is_tokenizer(thing: Any) -> bool:
    """Of an object; a path may be anything."""
    marks = "convert_tokens_to_ids", "encode_batch", "serialized_model_proto"
    return isinstance(thing, Tokenizer) or any(hasattr(thing, mark) for mark in marks)


def as_tokenizer(source: Any) -> Tokenizer:
    """From a tokenizer or processor of those libraries, a tokenizer.json, a SentencePiece model, or a folder of one."""
    if isinstance(source, Tokenizer):
        return source
    if isinstance(source, str | os.PathLike):
        return _read(source)
    if hasattr(source, "serialized_model_proto"):
        return _SentencePiece("SentencePiece", source.serialized_model_proto())
    if hasattr(source, "encode_batch") and hasattr(source, "to_str"):
        return _Fast("Tokenizer", source.to_str())
    if hasattr(source, "convert_tokens_to_ids"):
        name = os.path.basename(os.path.normpath(source.name_or_path or type(source).__name__))
        backend = getattr(source, "backend_tokenizer", None)
        made = _Slow(name, source) if backend is None else _Fast(name, backend.to_str(), source.all_special_ids)
        made.eos_id = made.eos_id if source.eos_token_id is None else source.eos_token_id
        return made
    if is_tokenizer(getattr(source, "tokenizer", None)):  # a processor, a pipeline, or NeMo's wrapper
        return as_tokenizer(source.tokenizer)
    raise ArgumentError(
        f"a tokenizer is one of Hugging Face or SentencePiece, or the path of its file, not {source!r:.60}"
    )


def _read(source: FilePath) -> Tokenizer:
    path = os.fspath(source)
    name = os.path.basename(os.path.abspath(path))
    if os.path.isdir(path):
        found = [file for file in FILE_NAMES if os.path.isfile(os.path.join(path, file))]
        if not found:
            raise FormatError(f"{path} has none of {', '.join(FILE_NAMES)}; give the tokenizer's own file")
        path = os.path.join(path, found[0])
    elif not os.path.exists(path) and re.fullmatch(r"[\w-]+/[\w-]+(\.en)?", path):
        raise FileNotFoundError(
            f"there is no file {path}; for a model of the Hugging Face hub, download its tokenizer.json, "
            "or in Python give what AutoTokenizer.from_pretrained returns"
        )
    with open(path, "rb") as file:
        data = file.read().removeprefix(b"\xef\xbb\xbf")
    try:
        if not data:
            raise ValueError("it is empty")
        return _Fast(name, data.decode()) if re.match(rb'\s*\{\s*["}]', data) else _SentencePiece(name, data)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # tokenizers raises nothing narrower
        raise FormatError(f"{path} is neither a tokenizer.json nor a SentencePiece model: {error}") from None


def _by_id(vocab: dict[str, int]) -> list[str]:
    """An id that no token has is empty."""
    pieces = dict(zip(vocab.values(), vocab, strict=True))
    return [pieces.get(at, "") for at in range(max(pieces, default=-1) + 1)]


def check_labels(words: WordList, labels: Tokenizer | Sequence[str]) -> None:
    """Raise if the model with these words records another tokenizer. A list may go on after its tokens."""
    if not (record := words.tokenizer):
        return
    record.check(labels.record if isinstance(labels, Tokenizer) else record.of("labels", labels[: record.tokens]))
