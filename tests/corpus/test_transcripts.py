import gzip
import re
import shutil
import subprocess

import pytest
from helpers import write

import pyngram
from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import TextReader
from pyngram.system import inputs
from pyngram.system.workspace import Workspace

pytestmark = pytest.mark.filterwarnings("error::pyngram.DataWarning")

SRT = """
1
00:00:00,000 --> 00:00:00,900 X1:40 X2:600
{\\an8}<i>open the</i>
<font color="red">window</font>

2
00:00:01,000 --> 00:00:02,000
- how many?
- 42

3
00:00:03,000 --> 00:00:04,000
7
4
00:00:05,000 --> 00:00:06,000
-5 < 3

of them
"""
VTT = """WEBVTT - a talk
Kind: captions

NOTE made by
a program

STYLE
::cue { color: red }

first cue
00:01.000 --> 00:02.000 align:start
<v Ann>salt &amp; <c.loud>pepper</c></v> <v Bob>no&nbsp;thanks

NOTE again

01:00:03.000 --> 01:00:04.000
<ruby>猫<rt>ねこ</rt></ruby> &lt;3
"""
ROLLING = """WEBVTT

00:00.000 --> 00:02.000
\x20
open<00:00.500><c> the</c><00:01.000><c> door</c>

00:02.000 --> 00:02.010
open the door
\x20

00:02.010 --> 00:04.000
open the door
right<00:03.000><c> now</c>
"""
STM = """;; LABEL "O" "Overall"
rec A ann 0.0 1.5 <o,f0,female> open (uh) the { window / door }
rec A gap 1.5 2 <o,,unknown> ignore_time_segment_in_scoring
rec B bob 2 3.25 <unk> { @ / um } yes
"""
CTM = """;; from a decoder
one A 0.00 0.30 open 0.90
one B 0.10 0.30 yes
one A 0.40 0.30 up 0.91 lex ann
two A * * <ALT_BEGIN>
two A 0.0 0.2 7
two A * * <ALT>
two A 0.0 0.2 seven
two A * * <ALT_END>
"""
TRN = "open the (uh) door (spk1-1)\n\n(spk1-2)\n<s> yes </s> (spk2-1 -4021)\n"
EXPECTED = {
    SRT: [
        ("00:00:00,000", ["open the window"]),
        ("00:00:01,000", ["how many?", "42"]),
        ("00:00:03,000", ["7"]),
        ("00:00:05,000", ["-5 < 3 of them"]),
    ],
    VTT: [("00:01.000", ["salt & pepper", "no thanks"]), ("01:00:03.000", ["猫 <3"])],
    ROLLING: [("00:00.000", ["open the door"]), ("00:02.000", []), ("00:02.010", ["right now"])],
    STM: [("rec-A-0.0", ["open uh the window"]), ("rec-B-2", ["<unk> yes"])],
    CTM: [("one-A", ["open up"]), ("one-B", ["yes"]), ("two-A", ["7"])],
    TRN: [("spk1-1", ["open the uh door"]), ("spk1-2", []), ("spk2-1", ["<s> yes </s>"])],
}
FORMATS = {SRT: "srt", VTT: "vtt", ROLLING: "vtt", STM: "stm", CTM: "ctm", TRN: "trn"}


def records(source):
    reader, found = TextReader(source, TextRules(), Workspace(1)), []
    for some in reader.chunks(literal=True):
        for name, text in zip(some.listed_ids(), some.data.decode().split("\n")[:-1], strict=True):
            found.append((name, [" ".join(line.split()) for line in text.split("\r") if line.split()]))
    reader.give_warnings()
    return found


@pytest.mark.parametrize("read_size", [5, 1 << 20])
@pytest.mark.parametrize("content", EXPECTED, ids=FORMATS.values())
def test_only_the_spoken_words(content, read_size, monkeypatch):
    monkeypatch.setattr(inputs, "READ_SIZE", read_size)
    kind = FORMATS[content]
    assert records(write(f"a.{kind}", content)) == EXPECTED[content]
    saved_on_windows = gzip.compress(content.replace("\n", "\r\n").encode("utf-16"))
    assert records(write(f"a.{kind.upper()}.gz", saved_on_windows)) == EXPECTED[content]
    assert records(pyngram.Corpus(content.splitlines(), kind)) == EXPECTED[content]


@pytest.mark.parametrize("content", [SRT, VTT], ids=["srt", "vtt"])
def test_subtitles_need_no_name(content):
    assert records(write("stdin", content)) == EXPECTED[content]


@pytest.mark.parametrize("kind", ["srt", "stm", "ctm", "trn"])
def test_plain_text_under_such_a_name(kind):
    assert pyngram.count(write(f"a.{kind}", ["1 2 3 4 5", "6 7 8 9 1"]), 1)["1"] == 2


@pytest.mark.parametrize(
    ("name", "content", "line"),
    [
        ("a.srt", "A title\n" + SRT, 1),
        ("a.srt", SRT.replace("00:00:01,000", "00:0x:01"), 8),
        ("a.vtt", VTT.replace("NOTE again", "again"), 14),
        ("a.stm", STM + "rec A ann words\n", 5),
        ("a.ctm", CTM + "two A 0.5 0.2 new york\n", 10),
        ("a.trn", TRN + "no id\n", 5),
    ],
    ids=lambda value: value if str(value).startswith("a.") else "",
)
def test_a_bad_line_is_named(name, content, line):
    with pytest.raises(pyngram.FormatError, match=f"{name}, line {line}:"):
        records(write(name, content))


@pytest.mark.parametrize("start", ["1\n", "WEBVTT\n\n"])
@pytest.mark.parametrize("mark", ["JOHN:", "- MAN 2:", "<i>JOHN:</i>", "[door slams]", "(laughs)", "♪"])
def test_what_is_not_spoken_is_named_with_a_remedy(start, mark):
    path = write("film", f"{start}00:01.000 --> 00:02.000\n{mark}\ncome in AT 10:30\n")
    with pytest.warns(pyngram.DataWarning, match=r"film, line \d: .* are read as words") as caught:
        records(path)
    if not shutil.which("sed"):
        pytest.skip("needs sed")
    script = re.search(r"sed -E '(.*)' FILE", str(caught[0].message))[1]
    spoken = subprocess.check_output(["sed", "-E", script, path])
    assert records(write("spoken", spoken)) == [("00:01.000", ["come in AT 10:30"])]
