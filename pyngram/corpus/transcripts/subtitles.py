"""SubRip and WebVTT. A cue is a record, whose id is its start time. A dash or a voice starts another sentence."""

import html
import re
from collections.abc import Iterable, Iterator

from pyngram.corpus.lines import quoted
from pyngram.errors import FormatError
from pyngram.system.basics import to_bytes, to_str

TIME = rb"(?:\d+:)?\d\d?:\d\d?(?:[,.:]\d+)?"
TIMES = re.compile(rb"\s*(%s)\s*-->\s*%s" % (TIME, TIME) + rb"(?:\s+\w+:\S+)*")  # and the cue's place
SRT_TAG = re.compile(rb"(?i)</?(?:[biu]|font)(?: [^<>]*)?>|\{\\[^{}]*\}")
VTT_TAG = re.compile(rb"<rt>[^<]*|<(?!unk>)[^<>]*>")  # ruby text spells its base again
VOICE = re.compile(rb"<v[ .]")
NEW_SPEAKER = re.compile(rb"(?m)^\s*(?:-(?![-\d])|\xe2\x80\x93|>>+)")
NO_CUE = re.compile(rb"(WEBVTT|NOTE|STYLE|REGION)(?!\S)")


def is_srt(lines: list[bytes]) -> bool:
    times = [at for at, line in enumerate(lines) if TIMES.match(line)]
    return 6 * len(times) > len(lines) or times[:1] == [int(lines[0].strip().isdigit())]


def is_vtt(lines: list[bytes]) -> bool:
    return bool(re.match(rb"WEBVTT(?!\S)", lines[0]))


def _cues(name: str, lines: Iterable[tuple[int, bytes]], is_vtt: bool) -> Iterator[tuple[int, bytes, list[bytes]]]:
    """The line before the times is the cue's name, if an empty line comes before it or it is a number."""
    cue: tuple[int, bytes, list[bytes]] | None = None
    loose: list[tuple[int, bytes]] = []  # the lines since the last times or empty line
    in_cue = False

    def settle() -> None:
        if loose and not in_cue and (is_vtt or not cue):
            if not (is_vtt and NO_CUE.match(loose[0][1])):
                raise FormatError(f"{name}, line {loose[0][0]}: expected a cue's times, not {quoted(loose[0][1])}")
        elif cue:
            cue[2].extend(line for _, line in loose)
        loose.clear()

    for number, line in lines:
        if times := TIMES.match(line):
            if loose and (loose[-1][1].strip().isdigit() or (is_vtt and not in_cue)):
                loose.pop()
            settle()
            yield from [cue] if cue else []
            cue, in_cue = (number, times[1], line[times.end() :].strip().splitlines()), True
        elif b"-->" in line and line.lstrip()[:1].isdigit():
            raise FormatError(f"{name}, line {number}: these times cannot be read: {quoted(line)}")
        elif line.strip():
            loose.append((number, line))
        elif not (line and is_vtt and in_cue):  # in WebVTT, a line of blanks is part of its cue
            settle()
            in_cue = False
    settle()
    yield from [cue] if cue else []


def _sentences(text: bytes) -> bytes:
    return NEW_SPEAKER.sub(b"\r", text).replace(b"\n", b" ").strip()


def srt_cues(name: str, lines: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bytes, bytes]]:
    for number, start, text in _cues(name, lines, False):
        yield number, start, _sentences(SRT_TAG.sub(b"", b"\n".join(text)))


def vtt_cues(name: str, lines: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bytes, bytes]]:
    """Captions that roll up, which have a time for each word, show each line again in the next cues."""
    shown, rolls = b"", False
    for number, start, text in _cues(name, lines, True):
        is_timed = [b"><c>" in line for line in text]
        rolls |= any(is_timed)
        bare = [VTT_TAG.sub(b"", VOICE.sub(b"\r<v ", line)).strip(b" ") for line in text]
        new = bare[1:] if rolls and bare[:1] == [shown] and not is_timed[0] else bare
        shown = bare[-1] if bare else b""
        plain = html.unescape(to_str(b"\n".join(new)).replace("&nbsp;", " ")).translate({0x200E: None, 0x200F: None})
        yield number, start, _sentences(to_bytes(plain))
