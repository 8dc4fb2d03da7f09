"""A model lets go of its file at once, with no help from the garbage collector."""

import gc
from pathlib import Path

import pytest
from helpers import HELD_OUT, on_linux, saved, write

import pyngram


@pytest.fixture
def is_mapped():
    gc.disable()
    yield lambda name: str(Path(name).resolve()) in Path("/proc/self/maps").read_text()
    gc.enable()


@on_linux
@pytest.mark.parametrize("layout", ["hashed", "compact"])
def test_nothing_made_from_a_model_holds_its_file(lm, layout, is_mapped):
    lm.save("m.bin", layout=layout)
    with pyngram.load("m.bin") as model:
        made = [model.vocab, model.start(), model.with_order(2), model.generate(), model.evaluate(HELD_OUT)]
        assert is_mapped("m.bin")
    assert not is_mapped("m.bin")
    assert made[0] == lm.vocab and saved(made[2]) == saved(lm.with_order(2))


@on_linux
@pytest.mark.parametrize("options", [{"unk": "absent"}, {}])
def test_a_refused_file_is_not_left_mapped(lm, options, is_mapped):
    write("refused.bin", saved(lm, "m.bin")[: None if options else -1])
    try:
        pyngram.load("refused.bin", **options)
    except pyngram.Error:
        pass
    else:
        pytest.fail("it was not refused")
    assert not is_mapped("refused.bin")


def test_a_closed_model_says_so(lm):
    lm.save("m.bin")
    model = pyngram.load("m.bin")
    model.score("turn")
    model.close(), model.close()
    lm.save("m.bin")
    for use in (lambda: model.score("a"), model.start, lambda: model.vocab, lambda: "a" in model, model.generate):
        with pytest.raises(pyngram.ArgumentError, match="closed"):
            use()
    assert "closed" in repr(model)
