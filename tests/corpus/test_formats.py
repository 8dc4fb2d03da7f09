import ast
import csv
import gzip
import io
import json
import re
import warnings
from collections import Counter
from itertools import chain
from pathlib import Path

import pytest
from helpers import SAMPLE, plain_counts, saved, write, zipf_text

import pyngram
from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import TextReader
from pyngram.corpus.source import Corpus
from pyngram.system import inputs
from pyngram.system.workspace import Workspace

pytestmark = pytest.mark.filterwarnings("error::pyngram.DataWarning", "ignore:.*fallback")
LINES = ["the cat sat", 'he said "no", twice; then', "中 文", "the dog ran"]
COUNTS = plain_counts(LINES, 3)


def counts(source, order=3, **options):
    return dict(pyngram.count(Corpus(source, **options), order))


def table(rows, **dialect):
    csv.writer(file := io.StringIO(), **dialect).writerows(rows)
    return file.getvalue()


ROWS = [("id", "Sentence", "votes"), *((f"u{n}", line, n) for n, line in enumerate(LINES))]
SUPERVISIONS = [[], [{"text": LINES[0]}, {"id": "silence"}, {"text": LINES[1]}], [{"text": x} for x in LINES[2:]]]
MANIFEST = [json.dumps({"audio_filepath": "a.wav", "duration": 1.5, "TEXT": line}) for line in LINES]


@pytest.mark.parametrize("read_size", [5, 1 << 20])
@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("manifest", MANIFEST, {}),
        ("manifest.json", "\ufeff\r\n" + "\r\n\r\n".join(MANIFEST), {}),
        ("m", [json.dumps({"a": {"b": [line]}, "text": "x"}) for line in LINES], {"field": "a.b.0"}),
        (
            "m",
            [json.dumps({"text": "\n".join(LINES[:3])}), '{"text": null}', json.dumps({"text": LINES[3].split()})],
            {},
        ),
        ("m", list(map(json.dumps, LINES)), {"format": "jsonl"}),
        ("text", [f" u{n}\t{line}" for n, line in enumerate([*LINES, ""])] + [""], {"format": "kaldi"}),
        ("a.csv", table(ROWS), {}),
        ("a.CSV.gz", gzip.compress(table(ROWS, quoting=csv.QUOTE_ALL).encode()), {}),
        ("a.csv", "\ufeffsep=;\n" + table([("Transcript", "", ""), (), *ROWS, ("", "", "")], delimiter=";"), {}),
        ("a.csv", table([("", "text"), (0, "\n".join(LINES[:2])), (1, "\r\n\n".join(LINES[2:]))]), {}),
        ("a.csv", ["text", *LINES], {}),
        ("a.tsv", table(ROWS, delimiter="\t").encode("utf-16"), {}),
        ("a.tsv", ["\t".join(map(str, row)) for row in ROWS], {}),
        ("stdin", table(ROWS), {"format": "csv"}),
        ("stdin", table(ROWS), {"field": "sentence"}),
        ("a.csv", table(ROWS), {"field": 2}),
        ("a.tsv", table(ROWS[1:], delimiter="\t"), {"field": 2}),
        ("metadata.csv", [f"LJ00{n}|X|{line}" for n, line in enumerate(LINES)], {"field": 3}),
        ("a.csv", table(ROWS[:3]) + table([ROWS[0], *ROWS[3:]]), {}),
        ("a.tsv", table([("client_id", "sentence", "n"), *ROWS[1:]], delimiter="\t", quoting=csv.QUOTE_ALL), {}),
        ("a.tsv", table([("client_id", "sentence", "n"), *ROWS[1:]], delimiter="\t"), {}),
        ("a.csv", table([("\n".join(LINES[:3]), 1), (LINES[3], 2)]), {"field": 1, "format": "csv"}),
        ("a.csv", table([("Survey export",), (), ("who", "answer", "n"), *ROWS[1:]]), {"field": "answer"}),
        (
            "a.csv",
            "\r".join(["id,text", '1,"the cat sat\n中 文"', table([(2, LINES[1])]).strip(), "3,the dog ran"]),
            {},
        ),
        ("a.csv", table(zip(["text", *LINES])), {}),
        ("a.csv", [f"clip-{n}|{line}" for n, line in enumerate(LINES)], {"field": 2}),
        ("a", table(ROWS, delimiter="^"), {"delimiter": "^"}),
        ("a", table(ROWS, delimiter=" "), {"delimiter": " "}),
        ("a", ["review", *LINES], {"header": True}),
        ("a.csv", LINES, {"delimiter": "\n", "header": False, "quoting": False}),
        ("data", json.dumps([{"id": n, "text": line, "a": [{"b": "],"}]} for n, line in enumerate(LINES)]), {}),
        ("data", json.dumps([{"text": line} for line in LINES], indent=1).encode("utf-16"), {}),
        ("data", "\ufeff" + "\r\n".join(json.dumps({"text": line}, indent=1) for line in LINES), {}),
        ("a.json", json.dumps(LINES), {}),
        ("a.json", json.dumps([line.split() for line in LINES]), {}),
        ("a.json", json.dumps(ROWS[1:]), {"field": 2}),
        ("a.json", json.dumps({"data": [{"said": line} for line in LINES]}, indent=1), {"field": "data.said"}),
        ("cuts", [json.dumps({"id": "c", "supervisions": each}) for each in SUPERVISIONS], {}),
        ("cuts", [json.dumps({"supervisions": each}) for each in SUPERVISIONS], {"field": "supervisions.text"}),
        ("m", [json.dumps({"sentences": LINES[:3]}), json.dumps({"sentences": LINES[3:]})], {}),
        ("m", [json.dumps({"a": [], "b": 1}), json.dumps({"a": LINES, "b": 2})], {"field": "a.*"}),
        ("prose.csv", LINES, {}),
        ("prose.tsv", [line.replace(" ", "\t") for line in LINES], {}),
    ],
)
def test_same_counts_as_the_clean_text(name, content, options, read_size, monkeypatch):
    monkeypatch.setattr(inputs, "READ_SIZE", read_size)
    assert counts(write(name, content), **options) == COUNTS


def test_common_voice_has_no_quoting():
    lines = ['"Never," he said.', '"All of it."', '"An open one', "between", 'and its end"']
    write("train.tsv", ["client_id\tpath\tsentence\tage", *(f"c\ta.mp3\t{line}\t" for line in lines)])
    assert counts("train.tsv") == plain_counts(lines, 3)
    write("other.tsv", ["path\ttext", *(f"a.mp3\t{line}" for line in lines)])
    assert counts("other.tsv") == plain_counts(lines, 3)
    assert counts(write("one.tsv", ["path\ttext", f"a.mp3\t{lines[1]}"])) == plain_counts(lines[1:2], 3)


@pytest.mark.parametrize("before", [0, 10, 30_000])
def test_quotation_marks_do_not_depend_on_their_row(before):
    filler, lines = ["yes please"] * before, ['"stop"', 'he said "go" twice']
    assert counts(write("a.tsv", ["id\ttext", *(f"u\t{line}" for line in filler + lines)])) == plain_counts(
        filler + lines, 3
    )
    written = table([("id", "text"), *enumerate([*filler, 'he said "go"\nand left'])], delimiter="\t")
    assert counts(write("b.tsv", written)) == plain_counts([*filler, 'he said "go"', "and left"], 3)


@pytest.mark.parametrize("late", ['u\t"a ""b"""', 'u\tand "so'])
def test_a_late_row_that_speaks_against_the_guess(late):
    early = 'u\tsay "a"' if late.endswith('"') else 'u\t"say ""a"""'
    write("a.tsv", ["id\ttext", early, *["u\tyes please"] * 30_000, late])
    with pytest.warns(pyngram.DataWarning, match="--quoting .* or --no-quoting"):
        counts("a.tsv")
    assert ('"say',) not in counts("a.tsv", 1, quoting=True)


def test_a_line_break_in_a_cell_of_a_tsv_file():
    write("a.tsv", table([("id", "text"), (1, "a\nb"), (2, "c")], delimiter="\t"))
    assert counts("a.tsv") == plain_counts("abc", 3)
    lines = ['"an open one', 'and its end"']  # two rows, or one cell that holds a line break and a tab
    with pytest.warns(pyngram.DataWarning, match="taken for part of the text.*--quoting"):
        assert counts(write("b.tsv", ["id\ttext", *(f"u\t{line}" for line in lines)])) == plain_counts(lines, 3)


def test_sentences_that_look_like_a_header():
    lines = ["turn on the light", "play the news", "body; mind", "wait; then go"]
    assert counts(write("a.csv", table(zip(["text", *lines])))) == plain_counts(lines, 3)
    write("a.tsv", ["a.wav\ttext", "b.wav\tcall home"])
    with pytest.warns(pyngram.DataWarning, match="header=False"):
        counts("a.tsv", field=2)
    assert counts("a.tsv", field=2, header=False) == plain_counts(["text", "call home"], 3)


def test_commas_in_every_sentence_are_no_delimiter():
    lines = [f"robot, {verb} the door" for verb in ("open", "close", "paint")]
    assert counts(write("a.csv", [f"c-{n}|{line}" for n, line in enumerate(lines)]), field=2) == plain_counts(lines, 3)


@pytest.mark.parametrize("form", ["wavs/{}.wav|{}", "u{}\t2.5\t{}", "u{} {}", "rec A ann {}.0 9.0 {}", "{1} (u{0})"])
def test_the_advice_of_a_warning_loses_no_word(form):
    write("list", [form.format(n, line) for n, line in enumerate(LINES)])
    with pytest.warns(pyngram.DataWarning) as caught:
        counts("list")
    name, value = re.search(r"\((format|field)=(.*?)\)", str(caught[0].message)).groups()
    assert counts("list", **{name: ast.literal_eval(value)}) == COUNTS


def test_a_cell_of_many_reads(monkeypatch):
    monkeypatch.setattr(inputs, "READ_SIZE", 1000)
    write("a.csv", table([("id", "text"), (1, "a b\n" * 100_000), (2, "c")]))
    assert counts("a.csv", 1) == {("<s>",): 100_001, ("</s>",): 100_001, ("a",): 100_000, ("b",): 100_000, ("c",): 1}
    monkeypatch.setattr("pyngram.corpus.tables.MAX_LINE", 1 << 18)
    with pytest.raises(pyngram.FormatError, match=r"line 2: .* does not close it within \d+ MB"):
        counts("a.csv")


def test_a_json_array_is_read_as_it_comes(lm):
    parts = chain(["["], ('{"text": "the light"},' for _ in range(10**12)))
    assert next(lm.evaluate_each(parts)).words == 2


def test_a_list_is_read_as_its_file():
    lines = [json.dumps({"k": "x " * 200}), *["turn on the light"] * 300]
    assert counts(lines) == counts(write("text", lines)) == plain_counts(lines, 3)


@pytest.mark.parametrize("before", [0, 1, 128])
def test_a_nul_is_a_blank_and_a_byte_order_mark_is_nothing(before):
    lines, expected = ["a"] * before + ["\ufeffb\0c\n\ufeffd"], plain_counts(["a"] * before + ["b c", "d"], 3)
    assert counts(lines) == counts([{"text": line} for line in lines]) == expected


def test_parquet(lm):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {"id": list("abcde"), "audio": [b"\0"] * 5, "sentence": [*LINES, None], "n": [1, 1, 1, 1, 7]}
    parquet.write_table(arrow.table(columns), "train", row_group_size=2)
    packed = write("train.gz", gzip.compress(Path("train").read_bytes()))
    assert counts("train") == counts(packed) == counts("train", format="parquet", weight_field="n") == COUNTS
    assert lm.score_batch(Path("train")) == pytest.approx(list(map(lm.score, [*LINES, ""])))
    parquet.write_table(
        arrow.table(
            {"id": list("abc"), "supervisions": [[{"text": x.get("text")} for x in each] for each in SUPERVISIONS]}
        ),
        "cuts",
    )
    assert counts("cuts") == COUNTS
    with pytest.raises(pyngram.FormatError, match="cut cannot be read as a Parquet file"):
        counts(write("cut", Path("train").read_bytes()[:-20]))


def test_a_column_is_scored_as_its_table(lm):
    pandas, arrow = pytest.importorskip("pandas"), pytest.importorskip("pyarrow")
    frame = pandas.DataFrame({"text": ["turn on the light\nplay the news", None, "WEBVTT"]})
    expected = [lm.score("turn on the light") + lm.score("play the news"), lm.score(""), lm.score("WEBVTT")]
    for source in (frame, frame["text"], arrow.table(frame), arrow.table(frame)["text"]):
        assert lm.score_batch(source) == pytest.approx(expected)
    assert list(pyngram.train(["a b"], vocab=arrow.table({"w": ["b", "a"]})["w"]).vocab)[:2] == ["b", "a"]


def test_a_data_set_keeps_its_transform():
    class Dataset:
        column_names, format = ("text",), property(lambda _: {"type": "custom"})
        to_list = None  # as a column has

        def __iter__(self):
            return ({"text": line} for line in LINES)

    assert counts(Dataset()) == COUNTS


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("m", ['{"en": "a", "de": "b"}'], {}, "fields 'en', 'de'.*--field"),
        ("m", ['{"text": "a", "transcript": "b"}'], {}, "'text', 'transcript'.*--field"),
        ("m", MANIFEST, {"field": "words"}, "no field 'words'.*'duration'"),
        ("m", [*MANIFEST, "", '{"other": "a"}'], {}, "m, line 6: there is no field 'TEXT'"),
        ("m", [*MANIFEST, '{"TEXT": "cut sho'], {}, "m, line 5: not a line of JSON"),
        ("m", [*MANIFEST, '{"TEXT": "a"},{"TEXT": "b"}'], {}, "line 5: not a line of JSON"),
        ("m", [*MANIFEST, '{"TEXT": {"a": "b"}}'], {}, "line 5: the field 'TEXT' is not text"),
        ("m", [*MANIFEST, r'{"TEXT": "\ud83d"}'], {}, "line 5: .*surrogates"),
        ("m", ['{"audio_filepath": "a.wav"}'], {}, "fields 'audio_filepath'.*--field"),
        ("m", ['{"translation": {"en": "a"}}'], {}, "--field outer.inner"),
        ("a", LINES, {"format": "parquet"}, "not a Parquet file"),
        ("m", json.dumps([{"text": "a"}, {"text": "b"}])[:-1], {}, "cut short"),
        ("m", '[{"text": "a"}, {"text": "b"} {"text": "c"}]', {}, "m, record 2: not a record of JSON"),
        ("m.json", ['["a", "b"]', '["c"]'], {}, "not one JSON array.*--format jsonl"),
        ("m", ['{"text": ["a"]}', '{"text": ["b c"]}'], {}, r"line 2: .*--field 'text\.\*'"),
        ("m", ['{"a": [{"said": "b"}]}'], {"field": "a.sad"}, "line 1: there is no field 'a.sad'"),
        ("a.csv", ["Review Text,Speaker", "very good,bob"], {}, "'Review Text', 'Speaker'.*--field"),
        ("a.csv", table([("answer", "n"), ("a\nb\nc", 1), ("d\ne", 2)]), {}, "'answer', 'n'.*--field"),
        ("a.csv", table([("answer", "n"), ("a b\n" * 40_000, 1)]), {}, "'answer', 'n'.*--field"),
        ("a.csv", ["Survey export", "who,answer", "u1,a b", "u2,c"], {}, "'who', 'answer'.*--field"),
        ("a.csv", ["Survey export,", ",", "who,answer", "u1,a b", "u2,c"], {}, "'who', 'answer'.*--field"),
        ("a.csv", ["wav,label", "a.wav,the cat"], {}, "'wav', 'label'.*--field"),
        ("a.csv", ["id,text", "1,a", "2,well, no"], {}, "a.csv, line 3: this row has 3 cells, but the first has 2"),
        ("a.csv", ["id,text", '1,"a\nb"', "2"], {}, "line 4: this row has 1 cell,"),
        ("a.csv", ["id,text", '1,"open', "2,b"], {}, "line 2: a quotation mark"),
        ("a.csv", ["id,text", '1,"open', '2,"b"'], {}, "line 2: a quotation mark"),
        ("a.csv", table(ROWS), {"field": 0}, "counted from 1"),
        ("a", ["u1\ta b", "u2\tc"], {"format": "tsv"}, "'1: u1', '2: a b'.*--field"),
        ("a", LINES, {"field": "text"}, "plain text, which has no fields"),
        ("a", ["2 a", "", "0.5 b"], {"weight_field": 1}, "a, line 3: a weight must be a whole number.*'0.5'"),
        ("a", ["1.000 a"], {"weight_field": 1}, "whole number"),
        ("a", ["-1 a"], {"weight_field": 1}, "whole number"),
        ("a", ["u1 2 a", "u2"], {"weight_field": 2, "format": "kaldi"}, "line 2: there is no weight"),
        ("a", [f"{10**15} {'a ' * 9999}"], {"weight_field": 1}, "64 bits"),
        ("m", ['{"text": "a", "n": null}'], {"weight_field": "n"}, "line 1: a weight"),
    ],
)
def test_refused(name, content, options, message):
    with pytest.raises(pyngram.FormatError, match=message):
        counts(write(name, content), **options)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("text", [f"spk1-utt{n} {line}" for n, line in enumerate(LINES)], "--format kaldi"),
        ("text", ["u1-1 the cat", "u1-2 the dog"], "--format kaldi"),
        ("text", [f"u1 {line}" for line in LINES * 15], "--format kaldi"),
        ("text", ["A11_0 ni3 hao3", "A11_1 zai4 jian4", "A11_2 xie4 xie5"], "--format kaldi"),
        ("text", ["u1 9 1 1", "u2 4 2"], "--format kaldi"),
        ("text", ["one.wav the cat", "two.wav the dog"], "--format kaldi"),
        ("text", [str({"text": line}) for line in LINES], "JSON or Python data"),
        ("a.csv", ["review", "good", '"bad, very"'], "spreadsheet's quoting"),
        ("a.csv", ["review", "very good", "very bad"], "--header"),
        ("a.json", ["// made by x", '[{"text": "a"}]'], "JSON or Python data"),
        ("text", ["['the', 'cat']", "['a']"], "lists of words were turned into strings"),
        ("text", ['File type = "ooTextFile"', 'Object class = "TextGrid"'], "TextGrid"),
        ("text", ["rec A 0.0 0.3 the", "rec A 0.3 0.3 cat"], "--format ctm"),
        ("text", ["50 the cat", "2 a dog", "7 a cat"], "--weight-field 1"),
        ("text", ["a cat (spk_1)", "a dog (spk_2)"], "trn"),
        ("text", ["the 500", "cat 40", "emu 1"], "--counts"),
        ("text", ["word,count", "the,500", "cat,40", "emu,1"], "--counts"),
        ("text", ["    500 the", "     40 cat", "      1 emu"], "--counts"),
        ("text", table(ROWS, delimiter="\t"), "--format tsv"),
        ("a.tsv", table(ROWS[1:], delimiter="\t"), "no header.*--field"),
    ],
)
def test_an_ambiguous_file_is_named_and_read_as_text(name, content, message):
    with pytest.warns(pyngram.DataWarning, match=message) as caught:
        found = counts(write(name, content))
    assert len(caught) == 1
    assert found == counts(name, format="text") == plain_counts(Path(name).read_text("utf-8").splitlines(), 3)


@pytest.mark.parametrize(
    "lines",
    [
        SAMPLE.read_text().splitlines(),
        zipf_text(100),
        ["12 7 9", "5 12 3", "7 7 1", "3 9 2", "8 1 1"],
        ["ni3 hao3", "zai4 jian4", "xie4 xie5 nin2"],
        ["1984 was a year", "it came and went", "2 cats sat"],
        ["set the volume to 5", "set the volume to 7", "call room 101"],
        ["{ braces } are text", "{}", '{"a": 1} is an object', "and this is not", "nor is this"],
        ["1. Heat the oven", "2. Mix the flour", "3. Bake"],
        ["a cat (black)", "a dog (brown)"],
        ["วันนี้ อากาศ ร้อน มาก", "เปิด เพลง ให้ ฟัง หน่อย"],
        ["[ laughter ] well", "text, as they say, is text"],
        ["コンピューター の プログラミング", "インターネット と スマートフォン"],
    ],
)
def test_prose_gets_no_warning(lines):
    assert counts(write("text", lines)) == plain_counts(lines, 3)


def test_typographic_spaces_get_no_warning():
    lines = [
        "«\u00a0Quoi\u202f?\u00a0» dit M.\u00a0Roy",
        "10\u00a0km",
        "bydlí v\u00a0Praze",
        "мы в\u00a0пути\u00a0— да",
    ]
    assert counts(write("text", lines))[("10\u00a0km",)] == 1


def test_an_odd_space_after_an_id_is_named():
    with pytest.warns(pyngram.DataWarning, match="line 3: an ideographic space"):
        counts(write("text", ["u1 a", "", "u2\u3000b c"]), format="kaldi")


def test_format_text_turns_detection_off():
    assert counts(write("a.csv", MANIFEST), format="text") == plain_counts(MANIFEST, 3)


def test_a_folder(lm):
    for name, content in {"b/2": LINES[2:3], "b/1.gz": gzip.compress(b"b 1\n"), "a": MANIFEST[:1], "c": ["c"]}.items():
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        write(f"in/{name}", content)
    Path("in/.git").mkdir()
    write("in/.git/config", "hidden")
    write("in/b/.DS_Store", b"\0")
    lines = [LINES[0], "b 1", LINES[2], "c"]
    assert counts("in") == plain_counts(lines, 3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert [each.words for each in lm.evaluate_each("in")] == [3, 2, 2, 1]


def test_python_sources():
    rows = [{"id": n, "Text": line} for n, line in enumerate(LINES)]
    with write("m", MANIFEST).open() as manifest, write("t", table(ROWS)).open(encoding="utf-8") as sheet:
        for source in (
            iter(rows),
            "\n".join(LINES),
            ["\r\n".join(LINES[:3]), LINES[3].encode() + b"\n"],
            [rows[0], LINES[1].split(), Corpus([f"u {LINES[2]}"], "kaldi"), write("last", LINES[3:])],
            Corpus(ROWS[1:], field=2),
            manifest,
            Corpus(sheet, "csv"),
        ):
            assert counts(source) == COUNTS


def test_dataframes():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"n": [1, 1, 1, 1, 9], "sentence": [*LINES, None]}, index=[*"abcd", "columns"])
    for source in (
        frame,
        frame["sentence"],
        frame["sentence"].astype("string"),
        Corpus(frame, weight_field="n"),
        iter([frame[:2], frame[2:]]),
    ):
        assert counts(source) == COUNTS
    assert counts(pandas.DataFrame(ROWS[1:]), field=1) == COUNTS  # a column's own number comes before its position
    with pytest.raises(pyngram.FormatError, match=r"'n', 'other'.*--field"):
        counts(frame.rename(columns={"sentence": "other"}))


def test_a_data_set_gives_only_the_columns_that_are_read():
    class Dataset:
        def __init__(self, column_names):
            self.column_names = column_names

        def select_columns(self, names):
            return Dataset(names)

        def with_format(self, _):
            assert self.column_names == ["text"]
            return ({"text": line} for line in LINES)

    assert counts(Dataset(["audio", "text"])) == COUNTS


def test_score_batch_reads_records(lm):
    lines = ["turn off the radio", "", "play the news"]
    scores = list(map(lm.score, lines))
    for source in (
        write("text", lines),
        ({"text": line} for line in lines),
        Corpus([f"u {x}" for x in lines], "kaldi"),
    ):
        assert lm.score_batch(source) == pytest.approx(scores)
    assert lm.score_batch(Corpus(["\n".join(lines).upper()], lowercase=True)) == pytest.approx([scores[0] + scores[2]])
    assert lm.score_batch(Corpus(["play"], markers=False)) == pytest.approx([lm.score("play", False, False)])


@pytest.mark.parametrize("ids", [["", "", ""], ["u1", "u2", "u3"], ["annaA", "annaB", "annaC"]])
def test_a_held_out_text_has_ids_only_if_it_shows_them(ids):
    text, held_out = SAMPLE.read_text().splitlines(), ["well-known words", "play the news", "turn it off"]
    marked = [f"{name} {line}" for name, line in zip(ids, held_out, strict=True)]
    expected = saved(pyngram.train(text, tune=held_out))
    assert saved(pyngram.train(Corpus([f"u {line}" for line in text], "kaldi"), tune=marked)) == expected


@pytest.mark.parametrize(("form", "layout"), [("u{} {}", {"format": "kaldi"}), ("1 {1}", {"weight_field": 1})])
def test_a_held_out_text_whose_words_look_like_ids(form, layout):
    lines = [line.replace("w", "" if "weight_field" in layout else "ni") for line in zipf_text(300, 8)]
    text = Corpus([form.format(n, line) for n, line in enumerate(lines[:200])], **layout)
    with pytest.warns(pyngram.DataWarning, match="first word of each line.*--tune-as format=text"):
        guessed = saved(pyngram.train(text, 2, tune=lines[200:]))
    stated = saved(pyngram.train(text, 2, tune=Corpus(lines[200:], "text")))
    assert stated == saved(pyngram.train(lines[:200], 2, tune=lines[200:]))
    assert guessed == stated or "weight_field" in layout


def test_commas_do_not_make_a_held_out_text_a_table():
    text, held_out = SAMPLE.read_text().splitlines(), ["play the news, please", "turn it off, now"]
    rows = write("a.csv", table([("id", "text"), *enumerate(text)]))
    assert saved(pyngram.train(Corpus(rows, field=2), tune=held_out)) == saved(pyngram.train(text, tune=held_out))


def test_an_empty_cell_of_a_single_column_is_a_record(lm):
    lines = ["play the news", "", "stop"]
    assert lm.score_batch(write("a.csv", table(zip(["text", *lines])))) == pytest.approx(list(map(lm.score, lines)))


def test_ids_are_kept_though_the_first_record_has_none():
    text = write("m", ['{"text": "a"}', '{"id": "u2", "text": "b"}'])
    assert [each.listed_ids() for each in TextReader(text, TextRules(), Workspace()).chunks()] == [[None, "u2"]]


def test_bare_json_lines_are_scored_with_a_warning(lm):
    with pytest.warns(pyngram.DataWarning, match="JSON lines.*Corpus"):
        assert lm.score_batch(MANIFEST) == pytest.approx(list(map(lm.score, MANIFEST)))


def test_a_weight_of_zero_adds_no_word():
    weighted = Corpus([(2, "a b"), (0, "c d\ne"), (1, "b")], weight_field=1)
    assert saved(pyngram.train(weighted)) == saved(pyngram.train(["a b", "a b", "b"]))


@pytest.mark.parametrize("mapping", [Counter(the=500), {"train": LINES}])
def test_a_mapping_is_never_read_as_its_keys(mapping, lm):
    for read in (pyngram.train, pyngram.count, lm.evaluate, lm.score_batch):
        with pytest.raises(pyngram.ArgumentError, match="counts="):
            read(mapping)


@pytest.mark.parametrize(
    "options",
    [
        {"format": "xml"},
        {"space": "a b"},
        {"space": ""},
        {"field": 1.5},
        {"format": "kaldi", "field": 2},
        {"header": 0},
        {"delimiter": ",,"},
        {"delimiter": '"'},
        {"format": "srt", "header": True},
    ],
)
def test_bad_options(options):
    with pytest.raises(pyngram.ArgumentError):
        Corpus("text", **options)
