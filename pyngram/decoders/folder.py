"""A decoder as a folder, laid out as pyctcdecode and Hugging Face have it:

    alphabet.json       the labels
    language_model/     exactly attrs.json (the weights), unigrams.txt, and one .arpa, .bin or .binary model
    pyngram.json        what pyctcdecode lacks, if there is any; it ignores this file

A mixture has a file for each model, so pyctcdecode refuses it. pyngram's first release wrote the unigrams into
attrs.json.
"""

import json
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from pyngram.decoders.labels import Alphabet
from pyngram.decoders.marks import MARKS
from pyngram.decoders.weights import Weights
from pyngram.decoders.word_list import known_words, read_word_list
from pyngram.errors import ArgumentError, FormatError
from pyngram.formats.image import Image
from pyngram.formats.opening import read_model
from pyngram.mixture import Mixture
from pyngram.model import Model, forms_of, load
from pyngram.system.basics import UNK, FilePath
from pyngram.system.folders import Change, View, changing, read_whole
from pyngram.system.outputs import write_lines

Spellings: TypeAlias = dict[str, list[tuple[str, ...]]]  # for each word, in the labels' names

_ALPHABET, _MODEL_FOLDER, _WEIGHTS, _UNIGRAMS = "alphabet.json", "language_model", "attrs.json", "unigrams.txt"
# pyctcdecode refuses a folder that has no model and any other file, unless that is hidden.
_OURS, _OURS_HIDDEN = "pyngram.json", ".pyngram.json"
FILES = [_ALPHABET, _OURS, _OURS_HIDDEN, f"{_MODEL_FOLDER}/*"]
_MODEL_ENDINGS = (".arpa", ".bin", ".binary")
_NOT_A_LINE = re.compile(r"[\s\0\ud800-\udfff]")  # no labels spell such a word, and it would spoil the file
_MIXED = re.compile(r"mixed-\d+\.bin")
_QUOTED_FLAGS = {"true": True, "false": False}


@dataclass(frozen=True)
class Parts:
    """All that makes a decoder. Pickles of 0.2.0 have the first five."""

    alphabet: Alphabet
    model: Model | Mixture | None = None
    unigrams: list[str] | None = None  # None for the model's words
    weights: Weights = field(default_factory=Weights)
    closed_vocab: bool = False
    unit: str | None = None  # None to tell it from the model's words
    lexicon: Spellings | None = None

    def beyond_pyctcdecode(self) -> list[str]:
        """What would make pyctcdecode's own search give other texts."""
        features = {
            "closed_vocab=True": self.closed_vocab,
            "a mixture": isinstance(self.model, Mixture),
            "a model of tokens": self.unit == "token",
            "a lexicon": self.lexicon is not None,
            "subwords of another kind": self.alphabet.mark is not None,
        }
        return [name for name, present in features.items() if present]


def read_folder(folder: FilePath, encoding: str | None = None) -> Parts:
    """`encoding` is that of unigrams.txt."""
    return read_whole(Path(folder), lambda view: _read_parts(view, encoding), _ALPHABET)


def read_model_folder(folder: Path, encoding: str | None = None) -> tuple[Model, list[str] | None, Weights]:
    """What is in language_model/."""

    def read(view: View) -> tuple[Model, list[str] | None, Weights]:
        return _only_model(view, ""), *_read_settings(view, "", encoding)

    return read_whole(folder, read, _WEIGHTS)


def _read_parts(view: View, encoding: str | None) -> Parts:
    alphabet, ours = _read_alphabet(view.path(_ALPHABET)), {}
    if name := next(filter(view.has, (_OURS, _OURS_HIDDEN)), None):
        ours = _read_ours(view.path(name), len(alphabet.labels))
    spellings = ours.get("lexicon")
    lexicon = None if spellings is None else {word: list(map(tuple, ways)) for word, ways in spellings.items()}
    parts = Parts(_completed(alphabet, ours), lexicon=lexicon)
    if not view.has(_MODEL_FOLDER):
        if models := [name for name in _model_files(view, "") if name.endswith(".arpa")]:
            raise FormatError(f"{view.top} has no folder {_MODEL_FOLDER}, which is where {models[0]} belongs")
        if lexicon is None:
            return parts
        return replace(parts, closed_vocab=ours["closed_vocab"], weights=_weights_of(ours.get("weights"), view.top))
    unigrams, weights = _read_settings(view, f"{_MODEL_FOLDER}/", encoding)
    model: Model | Mixture
    if mixed := ours.get("mixture"):
        loaded = [load(view.path(f"{_MODEL_FOLDER}/{part['file']}")) for part in mixed]
        model = Mixture(loaded, [part["weight"] for part in mixed])
    else:
        model = _only_model(view, _MODEL_FOLDER)
    return Parts(parts.alphabet, model, unigrams, weights, ours.get("closed_vocab", False), ours.get("unit"), lexicon)


def _read_settings(view: View, inner: str, encoding: str | None) -> tuple[list[str] | None, Weights]:
    path = view.path(inner + _WEIGHTS)
    saved = _read_json(path, list(asdict(Weights())))
    weights = _weights_of(saved, path)
    unigrams = saved["unigrams"] if "unigrams" in saved else read_word_list(view.path(inner + _UNIGRAMS), encoding)
    if unigrams is not None and not _is_list(unigrams, _is_str):
        raise FormatError(f"{path}: unigrams must be a list of strings")
    return unigrams, weights


def _weights_of(saved: dict[str, Any] | None, path: Path) -> Weights:
    try:
        return Weights(**{name: saved[name] for name in asdict(Weights()) if saved and name in saved})
    except ArgumentError as error:
        raise FormatError(f"{path}: {error}") from None


def _only_model(view: View, inner: str) -> Model:
    models = _model_files(view, inner)
    if len(models) != 1:
        raise FormatError(f"{view.top / inner} must hold one .arpa, .bin or .binary model, but it has {len(models)}")
    return load(view.path(models[0]))


def _model_files(view: View, inner: str) -> list[str]:
    shown = (name for name in view.names(inner) if not Path(name).name.startswith((".", "__")))
    return [name for name in shown if name.endswith(_MODEL_ENDINGS)]


def _read_alphabet(path: Path) -> Alphabet:
    saved = _read_json(path, ["labels", "is_bpe"])
    labels, subwords = saved["labels"], _QUOTED_FLAGS.get(str(saved["is_bpe"]).lower())
    if not _is_list(labels, _is_str) or subwords is None:
        raise FormatError(f"{path}: labels must be a list of strings, and is_bpe true or false")
    if "" not in labels:
        raise FormatError(f'{path}: no label is the blank, ""')
    return Alphabet(tuple(labels), subwords)


def _completed(alphabet: Alphabet, ours: dict[str, Any]) -> Alphabet:
    """People edit alphabet.json, so a label's first name holds only while the label is the same."""
    given = list(alphabet.labels)
    for column, label, name in ours.get("respelt", ()):
        if alphabet.labels[column : column + 1] == (label,):
            given[column] = name
    silent, blank = tuple(ours.get("silent", ())), ours.get("blank")
    blank = None if blank is None or alphabet.labels[blank] else blank
    return replace(alphabet, mark=ours.get("subwords"), given=tuple(given), silent=silent, blank_column=blank)


def _read_ours(path: Path, label_count: int) -> dict[str, Any]:
    def is_column(value: object) -> bool:
        return isinstance(value, int) and 0 <= value < label_count

    def is_part(part: Any) -> bool:
        is_named = isinstance(part, dict) and _MIXED.fullmatch(str(part.get("file"))) is not None
        return is_named and isinstance(part.get("weight"), int | float)

    def is_respelling(row: Any) -> bool:
        return isinstance(row, list) and list(map(type, row)) == [int, str, str]

    def are_spellings(ways: object) -> bool:
        return _is_list(ways, lambda way: _is_list(way, _is_str))

    checks: dict[str, Callable[[Any], bool]] = {
        "closed_vocab": lambda value: isinstance(value, bool),
        "unit": lambda value: value in ("word", "token"),
        "subwords": lambda value: value in MARKS,
        "blank": is_column,
        "silent": lambda value: _is_list(value, is_column),
        "respelt": lambda value: _is_list(value, is_respelling),
        "mixture": lambda value: _is_list(value, is_part),
        "weights": lambda value: isinstance(value, dict),
        "lexicon": lambda value: isinstance(value, dict) and all(map(are_spellings, value.values())),
    }
    ours = _read_json(path, ["closed_vocab"])
    for key, value in ours.items():
        if key not in checks:
            raise FormatError(f"{path} has the setting {key!r}, which this version of pyngram does not know")
        if not checks[key](value):
            raise FormatError(f"{path}: {key} cannot be {value!r:.60}")
    return ours


def _is_str(value: object) -> bool:
    return isinstance(value, str)


def _is_list(value: object, is_item: Callable[[Any], bool]) -> bool:
    return isinstance(value, list) and all(map(is_item, value))


def _read_json(path: Path, names: list[str]) -> dict[str, Any]:
    try:
        saved = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path} is not JSON: {error}") from None
    if missing := [name for name in names if not isinstance(saved, dict) or name not in saved]:
        raise FormatError(f"{path} lacks {', '.join(missing)}")
    return dict(saved)


def write_folder(folder: FilePath, parts: Parts) -> None:
    """Whole or not at all. Other files stay, so it may be an acoustic model's folder."""
    top = Path(folder)
    if parts.model is None and View(top).has(_MODEL_FOLDER):
        raise ArgumentError(f"{top} holds a language model, and this decoder has none; remove it, or save elsewhere")
    with changing(top) as change:
        ours = _our_settings(parts)
        if parts.model is not None:
            ours |= _write_model_folder(change, f"{_MODEL_FOLDER}/", parts)
        _write_json(change.new(_ALPHABET), {"labels": parts.alphabet.labels, "is_bpe": parts.alphabet.subwords})
        name = _OURS if parts.model is not None or parts.beyond_pyctcdecode() else _OURS_HIDDEN
        for other in (_OURS, _OURS_HIDDEN):
            if other == name and ours:
                _write_json(change.new(name), {"closed_vocab": False} | ours)
            else:
                change.remove(other)


def write_model_folder(folder: Path, model: Model, unigrams: list[str] | None, weights: Weights) -> None:
    """What belongs in language_model/."""
    with changing(folder) as change:
        _write_model_folder(change, "", Parts(Alphabet(("",), False), model, unigrams, weights))


def _our_settings(parts: Parts) -> dict[str, Any]:
    alphabet = parts.alphabet
    pairs = enumerate(zip(alphabet.labels, alphabet.names, strict=True))
    settings = {
        "closed_vocab": parts.closed_vocab or None,
        "unit": parts.unit,
        "subwords": alphabet.mark,
        "blank": alphabet.blank_column,
        "silent": alphabet.silent or None,
        "respelt": [(column, label, name) for column, (label, name) in pairs if label != name] or None,
        "weights": asdict(parts.weights) if parts.model is None and parts.lexicon is not None else None,
        "lexicon": parts.lexicon,
    }
    return {key: value for key, value in settings.items() if value is not None}


def _write_model_folder(change: Change, inner: str, parts: Parts) -> dict[str, Any]:
    """Gives what pyngram.json must say of the models."""
    view, model = View(change.top), parts.model
    present = _model_files(view, inner)
    if len(present) > 1 and not all(_MIXED.fullmatch(Path(name).name) for name in present):
        raise ArgumentError(f"{change.top / inner} holds {len(present)} models, where there may be only one")
    words, ours = parts.unigrams or [], dict[str, Any]()
    if isinstance(model, Mixture):
        models, weights = model._models, model._weights  # noqa: SLF001
        names = [f"{inner}mixed-{number}.bin" for number in range(1, len(models) + 1)]
        for name, one, weight in zip(names, models, weights, strict=True):
            ours.setdefault("mixture", []).append({"file": Path(name).name, "weight": weight})
            _write_model(change, name, one, _own_layout(one))
    elif model is not None:
        forms = forms_of(model)
        # A model that is there keeps its name, unless ARPA would lose something.
        for_kenlm = parts.unit != "token" and not any(step.get("step") == "tokenize" for step in model.history)
        endings = _MODEL_ENDINGS if for_kenlm and forms.unk == UNK else _MODEL_ENDINGS[1:] if for_kenlm else (".bin",)
        names = present if len(present) == 1 and present[0].endswith(endings) else [f"{inner}model.bin"]
        layout = forms.kenlm_layout or "kenlm-probing" if for_kenlm else _own_layout(model)
        _write_model(change, names[0], model, None if names[0].endswith(".arpa") else layout)
        if for_kenlm and parts.lexicon is None:
            words = known_words(model, parts.unigrams)
    for name in set(present).difference(names):
        change.remove(name)
    lines = sorted(word.encode() for word in words if not _NOT_A_LINE.search(word))
    write_lines(change.new(inner + _UNIGRAMS), lines)
    _write_json(change.new(inner + _WEIGHTS), asdict(parts.weights))
    return ours


def _own_layout(model: Model) -> str:
    layout = getattr(forms_of(model).source, "layout", None)
    return str(layout.name) if layout else "hashed"


def _write_model(change: Change, name: str, model: Model, layout: str | None) -> None:
    """Unless the file is there already, as when only the weights have changed."""
    forms, place = forms_of(model), change.top / name
    ours = forms.source
    if not (isinstance(ours, Image) and (layout, forms.unk) == (_own_layout(model), ours.unk) and _is_at(ours, place)):
        model.save(change.new(name), layout=layout)


def _is_at(image: Image, path: Path) -> bool:
    """The file that it was mapped from may have been replaced since."""
    if not (image.path and path.exists() and path.resolve() == Path(image.path).resolve()):
        return False
    try:
        there = read_model(path, unk=image.unk)
    except FormatError:
        return False
    return isinstance(there, Image) and (there.fingerprint, there.checksum()) == (image.fingerprint, image.checksum())


def _write_json(path: Path, content: dict[str, Any]) -> None:
    write_lines(path, [json.dumps(content).encode()])
