"""What users give the guide through the decoder: units, lexicons, contexts and slots, and their mistakes."""

import pickle
import signal
import subprocess
import sys
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLE, SHARED, needs_shared, on_linux
from speech import LABELS, noisy, sample_speech

import pyngram
from pyngram import ArgumentError, DataWarning, FormatError
from pyngram.decoders.ctc import Decoder
from pyngram.decoders.ctc.options import search_options
from pyngram.decoders.weights import Weights

PIECES = ["▁the", "▁cat", "▁s", "at", "s", "▁a", ""]
PHONES = ["", "|", "AY", "S", "IY", "DH", "AH"]
COMMANDS = ["call <name> now", "play <song>", "call home"]


def train(text, order=3):
    return pyngram.train(text, order, smoothing="witten-bell")


@pytest.mark.parametrize(
    ("labels", "text", "unit"),
    [
        (LABELS, ["the cat"], "word"),
        (LABELS, ["a b c"], "word"),
        (LABELS, ["t h e | c a t"], "token"),
        (LABELS, ["t h e <space> c a t é 7"], "token"),
        (LABELS, ["20 8 5 0 3"], "token"),
        (LABELS, ["x l i d g \x7f"], "token"),
        ([*"0123456789 ", ""], ["1 2 3", "0 9"], "word"),
        (PIECES, ["the cat sat"], "word"),
        (PIECES, ["▁the ▁cat ▁s at"], "token"),
        (PIECES, [[0, 1, 2, 3]], "token"),
        (PIECES, ["d e f g"], "token"),
        (["[PAD]", "the", "cat", "##s"], ["the cat ##s"], "token"),
        (["[PAD]", "the", "cat", "##s"], ["the cat"], "word"),
        (["", "|", *"中国人"], ["中 国 人"], "word"),
    ],
)
def test_the_unit_is_told_from_the_models_words(labels, text, unit):
    lm = pyngram.train(text, 2, smoothing="witten-bell", vocab_size=None if isinstance(text[0], str) else 6)
    assert Decoder(labels, lm).unit == unit


@pytest.mark.parametrize(
    ("labels", "text", "unit", "cause"),
    [
        (LABELS, ["▁the ▁cat ▁s at"], None, "subwords marked with ▁"),
        (PIECES, ["▁le ▁ch ▁un ien"], None, "subwords marked with ▁"),
        (PIECES, [" ".join(LABELS)], None, "single characters, but the labels are subwords"),
        (PIECES, ["1 5 40"], None, "token ids up to 40, but there are only 7 labels"),
        (PIECES, [" ".join(map(chr, range(100, 132)))], None, "NeMo's tokens up to 31"),
        (LABELS, ["T H E | C A T"], None, "'a' is scored as 'A'"),
        (LABELS, ["the cat sat"], "token", "only 0 of the 27 labels"),
        (LABELS, [" ".join(LABELS)], "word", 'give unit="token"'),
        (PHONES, ["we see the sea"], None, "give lexicon="),
    ],
)
def test_a_misfit_is_told_by_its_cause(labels, text, unit, cause):
    with pytest.warns(DataWarning, match=cause):
        Decoder(labels, train(text), unit=unit)


def test_a_closed_model_of_letters_forbids_the_letters_that_it_lacks():
    lm, frames = train(["t h e | c a t"]), noisy("the bat") * 5
    assert Decoder(LABELS, lm, 0.1).decode(frames) == "the bat"
    assert set(Decoder(LABELS, lm, 0.1, closed_vocab=True).decode(frames)) <= set("the cat")


@pytest.mark.parametrize("form", ["NFC", "NFD"])
@pytest.mark.parametrize("text", ["la fête", "l a | f ê t e"])
def test_the_model_may_have_another_unicode_form(form, text):
    labels, lm = ["", " ", *"aefltèê"], train([unicodedata.normalize(form, text)])
    frames = noisy("la fète", labels=labels)
    frames[8, labels.index("ê")] = 9.5
    assert Decoder(labels, lm).decode(frames) == "la fête"


def test_punctuation_inside_a_few_words_survives_elsewhere():
    labels, lm = [".", *LABELS], train([*SAMPLE.read_text().splitlines(), "wake me at six a.m."])
    best = Decoder(labels, lm, 1, 0).decode_beams(noisy("at six a.m. turn on the light.", labels=labels))[0]
    assert best.text == "at six a.m. turn on the light."
    assert best.lm_score == pytest.approx(np.log(10) * lm.score("at six a.m. turn on the light"), abs=1e-4)


def test_punctuation_that_is_a_word_of_the_model_is_scored():
    labels, lm = [",", *LABELS], train(["yes , go"])
    best = Decoder(labels, lm, 1, 0).decode_beams(noisy("yes, go", labels=labels))[0]
    assert (best.text, best.lm_score) == ("yes, go", pytest.approx(np.log(10) * lm.score("yes , go"), abs=1e-4))


def test_thai_words_are_found_and_timed():
    said = "เปิดไฟหน่อย"
    labels, lm = ["", "|", *sorted(set(said))], train(["เปิด ไฟ หน่อย", "ปิด ไฟ"])
    best = Decoder(labels, lm).decode_beams(noisy(said, labels=labels))[0]
    assert (best.text, best.words) == (said, [("เปิด", (0, 7)), ("ไฟ", (8, 11)), ("หน่อย", (12, 21))])


SPELLINGS = {"I": "AY", "eye": "AY", "see": "S IY", "sea": "S IY", "the": "DH AH"}


@pytest.mark.parametrize("spoken", ["AY | S IY | DH AH | S IY |", "AY S IY DH AH S IY"])
@pytest.mark.parametrize("form", [str, str.split, lambda way: [way, "DH IY DH"], lambda way: [way.split()], None])
def test_forms_of_a_lexicon(spoken, form):
    Path("lexicon.txt").write_text("".join(f"{word}\t{way}\n" for word, way in SPELLINGS.items()))
    lexicon = {word: form(way) for word, way in SPELLINGS.items()} if form else "lexicon.txt"
    decoder = pickle.loads(pickle.dumps(Decoder(PHONES, train(["I see the sea", "the eye"]), lexicon=lexicon)))
    assert decoder.decode(noisy(spoken.split(), labels=PHONES)) == "I see the sea"


def test_a_lexicon_lets_a_word_be_spoken_as_others():
    lm = train(["wake me at 7:30", "seven days"])
    lexicon = {word: word for word in ["wake", "me", "at", "seven", "days"]} | {"7:30": "seven thirty"}
    decoder, frames = Decoder(LABELS, lm, lexicon=lexicon), noisy("wake me at seven thirty")
    assert decoder.decode_beams(frames)[0].words[-1] == ("7:30", (22, 45))
    assert decoder.stream().feed(frames) == "wake me at 7:30"


def test_a_lexicons_words_end_only_between_labels():
    labels = ["", "[", "x", "]", "[x]"]
    decoder = Decoder(
        labels, train(["open x shut"] * 9 + ["box"]), lexicon={"open": "[", "x": "x", "shut": "]", "box": "[x]"}
    )
    assert decoder.decode(noisy(["[x]"], labels=labels)) == "box"


def test_more_words_of_one_spelling_than_a_token_usually_has_readings():
    words = [f"w{number}" for number in range(300)]
    decoder = Decoder(PHONES, train([*words, "w7"]), lexicon=dict.fromkeys(words, "AY |"))
    beams = decoder.decode_beams(noisy(["AY", "|"], labels=PHONES), 400, beam_prune_logp=-4)
    assert beams[0].text == "w7" and {beam.text for beam in beams} >= set(words)


def test_mistakes_in_a_lexicon():
    lm = train(["I see the sea", "the eye"])
    Path("stress.txt").write_text("I AY\nsee S IY1\nthe DH AH\n")
    with pytest.warns(DataWarning, match=r"1 of the 3 spellings in stress.txt .* 'see' on line 2, where 'IY1' is no"):
        Decoder(PHONES, lm, lexicon="stress.txt")
    with pytest.raises(FormatError, match="no spelling in these labels; see 'I' on line 1"):
        Decoder(["", "aa", "iy"], lm, lexicon="stress.txt")
    with pytest.warns(DataWarning, match="they differ in case"):
        Decoder(PHONES, lm, lexicon={word.upper(): way for word, way in SPELLINGS.items()})
    with pytest.warns(DataWarning, match="no others can be written"):
        Decoder(LABELS, train(SAMPLE), lexicon={"light": "lite"})
    for settings, cause in [
        ({"lexicon": ["I"]}, "a file or a mapping"),
        ({"lexicon": {"I": 3}}, "spellings of 'I'"),
        ({"lexicon": {"a b": "AY"}}, "no space"),
        ({"lexicon": SPELLINGS, "unit": "token"}, "needs a model of words"),
        ({"unit": "letter"}, "unit is"),
    ]:
        with pytest.raises(ArgumentError, match=cause):
            Decoder(PHONES, lm, **settings)


@pytest.fixture(scope="module")
def assistant():
    return Decoder(LABELS, train(COMMANDS))


def test_each_utterance_of_a_batch_has_its_own_lists(assistant):
    frames = noisy("call jon now")
    frames[12, LABELS.index("a")] = 10
    lists = [{"<name>": ["jan"]}, {"<name>": pyngram.Phrases(["jon"])}]
    expected = ["call jan now", "call jon now"]
    assert assistant.decode_batch([frames] * 4, slots=lists * 2, threads=2) == expected * 2
    assert assistant.decode_batch([frames] * 2, hotwords=[["jan"], {"jon": 1}]) == expected
    assert assistant.decode_batch([frames] * 2, slots=lists[0], context=["", None]) == expected[:1] * 2
    with pytest.raises(ArgumentError, match="3 utterances, but slots is a list for 2"):
        assistant.decode_batch([frames] * 3, slots=lists)
    with pytest.raises(ArgumentError, match=r"utterance 1: .* is empty"):
        assistant.decode_batch([frames] * 2, slots=[lists[0], {"<name>": []}])


def test_the_look_ahead_keeps_the_likelier_name_in_a_narrow_beam(assistant):
    frames = noisy("call ax now")
    frames[10, LABELS.index("b")] = 10
    for name in ("ax", "bx"):
        best = assistant.decode_beams(frames, 1, slots={"<name>": {"ax": 1, "bx": 1} | {name: 50}})[0]
        assert pickle.loads(pickle.dumps(best)).slots == [("<name>", name)]


def test_a_list_is_compiled_once_for_decoders_that_spell_alike(assistant):
    names, other = pyngram.Phrases(["ann", "Bob", "zoë"]), Decoder(LABELS, train(COMMANDS, 2))
    with pytest.warns(DataWarning, match="2 of the phrases for <name>, such as 'Bob', which differs in case") as seen:
        for decoder in (assistant, assistant, other):
            assert decoder.decode(noisy("call ann now"), slots={"<name>": names}) == "call ann now"
    assert len(seen) == 1


def test_a_list_of_hot_words_that_changes_is_compiled_again(assistant):
    listed, frames = ["jan"], noisy("jon")
    frames[2, LABELS.index("a")] = 10
    assert assistant.decode(frames, hotwords=listed) == "jan"
    listed[0] = "jon"
    assert assistant.decode(frames, hotwords=listed) == "jon"


def test_a_slots_word_is_no_longer_itself():
    decoder = Decoder(LABELS, train(["call name"]), closed_vocab=True)
    frames = noisy("call name")
    assert decoder.decode(frames) == "call name"
    assert decoder.decode(frames, slots={"name": ["nate"]}) == "call nate"


@needs_shared
def test_the_defaults_under_slots_find_most_names():
    folder = SHARED / "commands"
    with np.load(folder / "test.npz") as data:
        utterances = np.split(data["logprobs"], np.cumsum(data["lengths"])[:-1])
        labels, contacts = data["labels"].tolist(), data["contacts"].tolist()
    slots = {f"<{kind}>": pyngram.Phrases(folder / f"{kind}s.txt.gz") for kind in ("contact", "song")}
    decoder = Decoder(labels, train(folder / "commands.txt", 4))
    heard = [decoder.decode_beams(frames, n_best=1, slots=slots, prune_history=True)[0] for frames in utterances]
    assert sum(("<contact>", name) in beam.slots for name, beam in zip(contacts, heard, strict=True)) >= 45


@pytest.mark.parametrize("kind", ["letters", "lexicon", "slots", "one word"])
@pytest.mark.parametrize("prune", [True, False])
def test_what_a_long_stream_shows_is_what_a_fresh_search_shows(kind, prune):
    """The text is kept from feed to feed, through sweeps, and only its changed end is written again."""
    lines, frames = SAMPLE.read_text().splitlines(), np.concatenate(sample_speech(40, 2.6)[0])
    labels = [label.replace("e", "é") for label in LABELS] if kind == "one word" else LABELS
    frames[:, 0] -= 30 * (kind == "one word")
    decoder = {
        "letters": lambda: Decoder(labels, train([" ".join(line.replace(" ", "|")) for line in lines])),
        "lexicon": lambda: Decoder(labels, train(lines), lexicon={word: word for word in " ".join(lines).split()}),
        "slots": lambda: Decoder(labels, train([line.replace("the light", "<x>") for line in lines])),
        "one word": lambda: Decoder(labels),
    }[kind]()
    options = {"prune_history": prune, "slots": {"<x>": ["the light", "the news"]} if kind == "slots" else None}
    stream, step = decoder.stream(30, **options), 7
    shown = [stream.feed(frames[at : at + step]) for at in range(0, len(frames), step)]
    for count in range(1, len(shown), len(shown) // 6):
        search = search_options(decoder._language, 30, None, **options).search(Weights())
        search.feed(frames[: count * step])
        assert shown[count - 1] == search.best_so_far().strip()
    assert stream.finish() == decoder.decode(frames, 30, **options)


ENDLESS = """
import signal
import numpy as np
from pyngram.decoders.ctc import Decoder

class Frames:
    def __array__(self, dtype=None, copy=None):
        print(flush=True)
        return np.random.default_rng(0).normal(0, 2, (9000, 29)).astype("f4")

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored
decoder = Decoder(" abcdefghijklmnopqrstuvwxyz'")
"""


@on_linux
@pytest.mark.parametrize(
    "call", ["decode(Frames(), 50_000)", "decode_batch([Frames()] * 2, beam_width=50_000, threads=2)"]
)
def test_ctrl_c_stops_a_search_that_would_take_minutes(call):
    command = [sys.executable, "-c", f"{ENDLESS}decoder.{call}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.5)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


def clearly(text):
    return 10 * np.eye(len(LABELS))[[LABELS.index(label) for letter in text for label in (letter, "")]]


@pytest.mark.parametrize("phrase", ["jon reid-smith", "jon reid 3", "jon reid smith", "jon reed nowak"])
@pytest.mark.parametrize("pruning", [{}, {"beam_width": 10}])
def test_a_phrase_that_is_only_begun_does_not_cut_the_text_short(phrase, pruning):
    decoder = Decoder(LABELS, train(["call <name>", "call <name> now"] * 10, 4))
    logits = clearly("call jon reed now") + 0.8 * clearly("call jon reid now")
    options = {"slots": {"<name>": [phrase, "bob"]}, **pruning}
    stream = decoder.stream(**options)
    for frame in logits:
        stream.feed(frame[None])
    assert decoder.decode(logits, **options) == stream.finish() == "call jon reed now"
    assert decoder.decode(logits, hotwords=[phrase]) in ("call jon reed now", "call jon reid now")


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({"closed_vocab": True}, {}),
        ({"closed_vocab": True}, {"hotwords": ["grandmaster"]}),
        ({"lexicon": {"call": "call", "grandmother": "grandmother"}}, {}),
    ],
)
def test_an_unfinished_last_word_is_left_out_with_a_warning(settings, options):
    decoder, logits = Decoder(LABELS, train(["call grandmother"]), **settings), 3 * clearly("call grandm")
    stream = decoder.stream(**options)
    stream.feed(logits)
    with pytest.warns(DataWarning, match="lacks its end"):
        assert decoder.decode(logits, **options) == "call"
    with pytest.warns(DataWarning, match="lacks its end"):
        assert stream.finish() == "call"


def test_unknown_words_lose_to_wide_pruning_and_not_to_slots():
    lm, logits = train(["call <name>", "call <name> now", "on need"] * 10), clearly("call jon reed now")
    slots, wide = {"<name>": ["bob"]}, {"beam_width": 300, "beam_prune_logp": -25, "token_min_logp": -12}
    assert Decoder(LABELS, lm).decode(logits, slots=slots) == "call on need now"
    assert Decoder(LABELS, lm).decode(logits, **wide) == "call on need now"
    assert Decoder(LABELS, lm, unk_score_offset=-3).decode(logits, slots=slots) == "call jon reed now"
