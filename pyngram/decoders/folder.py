"""A decoder as a folder, laid out as pyctcdecode and Hugging Face have it:

    alphabet.json       the labels
    language_model/     exactly attrs.json (the weights), unigrams.txt, and one .arpa, .bin or .binary model
    pyngram.json        only for a closed vocabulary, which pyctcdecode lacks; it ignores this file

pyngram's first release wrote the unigrams into attrs.json instead.
"""

import json
import os
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pyngram.decoders.labels import Alphabet
from pyngram.decoders.weights import Weights
from pyngram.decoders.word_list import known_words, read_word_list
from pyngram.errors import ArgumentError, FormatError
from pyngram.model import Model, forms_of, load
from pyngram.system.basics import FilePath
from pyngram.system.outputs import write_lines

_ALPHABET, _OURS, _MODEL_FOLDER = "alphabet.json", "pyngram.json", "language_model"
_WEIGHTS, _UNIGRAMS = "attrs.json", "unigrams.txt"
_MODEL_ENDINGS = (".arpa", ".bin", ".binary")
_NOT_A_LINE = re.compile(r"[\s\0\ud800-\udfff]")  # no labels spell such a word, and it would spoil the file


@dataclass(frozen=True)
class Parts:
    """All that makes a decoder."""

    alphabet: Alphabet
    model: Model | None = None
    unigrams: list[str] | None = None  # None for the model's words
    weights: Weights = field(default_factory=Weights)
    closed_vocab: bool = False


def read_folder(folder: FilePath, encoding: str | None = None) -> Parts:
    """`encoding` is that of unigrams.txt."""
    top = Path(folder)
    alphabet = _read_alphabet(top / _ALPHABET)
    if not (top / _MODEL_FOLDER).exists():
        if models := [path.name for path in _model_files(top) if path.suffix == ".arpa"]:
            raise FormatError(f"{top} has no folder {_MODEL_FOLDER}, which is where {models[0]} belongs")
        return Parts(alphabet)
    closed_vocab = (top / _OURS).exists() and _read_json(top / _OURS, ["closed_vocab"])["closed_vocab"] is True
    return Parts(alphabet, *read_model_folder(top / _MODEL_FOLDER, encoding), closed_vocab)


def read_model_folder(folder: Path, encoding: str | None = None) -> tuple[Model, list[str] | None, Weights]:
    names = list(asdict(Weights()))
    saved = _read_json(folder / _WEIGHTS, names)
    try:
        weights = Weights(*(saved[name] for name in names))
    except ArgumentError as error:
        raise FormatError(f"{folder / _WEIGHTS}: {error}") from None
    unigrams = saved["unigrams"] if "unigrams" in saved else read_word_list(folder / _UNIGRAMS, encoding)
    if unigrams is not None and not _is_list_of_str(unigrams):
        raise FormatError(f"{folder / _WEIGHTS}: unigrams must be a list of strings")
    models = _model_files(folder)
    if len(models) != 1:
        raise FormatError(f"{folder} must hold one .arpa, .bin or .binary model, but it has {len(models)}")
    return load(models[0]), unigrams, weights


def write_folder(folder: FilePath, parts: Parts) -> None:
    """Other files stay, so it may be an acoustic model's folder."""
    top = Path(folder)
    if parts.model is None and (top / _MODEL_FOLDER).exists():
        raise ArgumentError(f"{top} holds a language model, and this decoder has none; remove it, or save elsewhere")
    top.mkdir(parents=True, exist_ok=True)
    if parts.model is not None:
        write_model_folder(top / _MODEL_FOLDER, parts.model, parts.unigrams, parts.weights)
    _write_json(top / _ALPHABET, {"labels": parts.alphabet.labels, "is_bpe": parts.alphabet.subwords})
    if parts.closed_vocab:
        _write_json(top / _OURS, {"closed_vocab": True})
    else:
        (top / _OURS).unlink(missing_ok=True)


def write_model_folder(folder: Path, model: Model, unigrams: list[str] | None, weights: Weights) -> None:
    folder.mkdir(exist_ok=True)
    words = known_words(model, unigrams)
    _write_model(folder, model)
    write_lines(folder / _UNIGRAMS, sorted(word.encode() for word in words if not _NOT_A_LINE.search(word)))
    _write_json(folder / _WEIGHTS, asdict(weights))


def _write_model(folder: Path, model: Model) -> None:
    """In a form that KenLM reads. A model that is there is replaced under its own name, since there may be only one."""
    forms, present = forms_of(model), _model_files(folder)
    if len(present) > 1:
        raise ArgumentError(f"{folder} holds {len(present)} models, where there may be only one")
    path = present[0] if present else folder / "model.bin"
    if (
        present
        and forms.kenlm_layout
        and (source := forms.image().path)
        and os.path.exists(source)
        and path.samefile(source)
    ):
        return
    model.save(path, layout=None if path.suffix == ".arpa" else forms.kenlm_layout or "kenlm-probing")


def _model_files(folder: Path) -> list[Path]:
    shown = (path for path in folder.iterdir() if not path.name.startswith((".", "__")))
    return sorted(path for path in shown if path.suffix in _MODEL_ENDINGS)


def _read_alphabet(path: Path) -> Alphabet:
    saved = _read_json(path, ["labels", "is_bpe"])
    if not _is_list_of_str(saved["labels"]) or not isinstance(saved["is_bpe"], bool):
        raise FormatError(f"{path}: labels must be a list of strings, and is_bpe true or false")
    if "" not in saved["labels"]:
        raise FormatError(f'{path}: no label is the blank, ""')
    return Alphabet(tuple(saved["labels"]), saved["is_bpe"])


def _is_list_of_str(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def _read_json(path: Path, names: list[str]) -> dict[str, Any]:
    try:
        saved = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path} is not JSON: {error}") from None
    if missing := [name for name in names if not isinstance(saved, dict) or name not in saved]:
        raise FormatError(f"{path} lacks {', '.join(missing)}")
    return dict(saved)


def _write_json(path: Path, content: dict[str, Any]) -> None:
    write_lines(path, [json.dumps(content).encode()])
