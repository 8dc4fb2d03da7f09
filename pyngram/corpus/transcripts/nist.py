"""The transcripts of NIST's scoring toolkit.

    stm   recording channel speaker start end [<labels>] words
    ctm   recording channel start duration word [confidence ...]
    trn   words (id)

Of alternatives, as in { a / b }, the first is read. A word that may be left out, as in (uh), is read without brackets.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from pyngram.corpus.lines import quoted
from pyngram.errors import FormatError

TIME = rb"(?:\d+(?:\.\d*)?|\.\d+)(?:e-?\d+)?"
STM = re.compile(rb"\s*(\S+)\s+(\S+)\s+\S+\s+(%s)\s+%s(?!\S)\s*(?:<(?!unk>|UNK>|s>)\S*>(?!\S))?(.*)" % (TIME, TIME))
CTM = re.compile(
    rb"\s*(\S+)\s+(\S+)\s+(?:%s|\*)\s+(?:%s|\*)\s+(\S+)(?:\s+(?:-?%s|<?NA>?)(?:\s+\S+){0,2})?\s*" % (TIME, TIME, TIME)
)
TRN = re.compile(rb"(.*)\(\s*([^\s()]+)(?:\s+-?[\d.]+)?\s*\)\s*")  # Sphinx adds a score
ALTERNATIVES = re.compile(rb"\{([^{}/]*)/[^{}]*\}")
OPTIONAL = re.compile(rb"(?<!\S)(?:\(([^\s()]+)\)|@)(?!\S)")
CTM_MARKS = {b"<ALT_BEGIN>": b"{", b"<ALT>": b"/", b"<ALT_END>": b"}"}


def _is_entry(line: bytes) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(b";;")


def _most_match(pattern: re.Pattern[bytes], lines: list[bytes], has_times: bool) -> bool:
    """A text of token ids has numbers too, but no fractions. A file may start with many comments."""
    entries = list(filter(_is_entry, lines))
    has_fractions = not entries or not has_times or any(re.search(rb"\s\d*\.\d", line) for line in entries)
    return has_fractions and 5 * sum(map(bool, map(pattern.fullmatch, entries))) >= 3 * len(entries)


def is_stm(lines: list[bytes]) -> bool:
    return _most_match(STM, lines, True)


def is_ctm(lines: list[bytes]) -> bool:
    return _most_match(CTM, lines, True)


def is_trn(lines: list[bytes]) -> bool:
    """The ids all differ, and are no words."""
    entries = list(filter(_is_entry, lines))
    ids = {line.rpartition(b"(")[2].rstrip(b") ") for line in entries}
    return _most_match(TRN, lines, False) and len(ids) == len(entries) and not all(map(bytes.isalpha, ids))


def _matches(
    name: str, lines: Iterable[tuple[int, bytes]], pattern: re.Pattern[bytes], expected: str
) -> Iterator[tuple[int, re.Match[bytes]]]:
    for number, line in lines:
        if _is_entry(line):
            if not (found := pattern.fullmatch(line)):
                raise FormatError(f"{name}, line {number}: expected {expected}, not {quoted(line)}")
            yield number, found


def _spoken(text: bytes) -> bytes:
    changes = 1
    while changes and b"{" in text:  # they may be nested
        text, changes = ALTERNATIVES.subn(rb" \1 ", text)
    return OPTIONAL.sub(rb"\1", text)


def stm_segments(name: str, lines: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bytes, bytes]]:
    for number, found in _matches(name, lines, STM, "a recording, channel, speaker, start and end before the words"):
        if found[4].strip().lower() != b"ignore_time_segment_in_scoring":
            yield number, b"-".join(found.group(1, 2, 3)), _spoken(found[4])


def ctm_channels(name: str, lines: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bytes, bytes]]:
    """The format knows no sentences, so each channel of a recording is one."""
    words = _matches(name, lines, CTM, "a recording, channel, start, duration and word")
    for recording, group in groupby(words, lambda word: word[1][1]):
        channels: dict[bytes, tuple[int, list[bytes]]] = {}
        for number, found in group:
            channels.setdefault(found[2], (number, []))[1].append(CTM_MARKS.get(found[3], found[3]))
        for channel, (number, said) in channels.items():
            yield number, b"%s-%s" % (recording, channel), _spoken(b" ".join(said))


def trn_utterances(name: str, lines: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bytes, bytes]]:
    for number, found in _matches(name, lines, TRN, "words and then an (id)"):
        yield number, found[2], _spoken(found[1])
