import gc
import random

import numpy as np
import pytest
from helpers import on_linux, zipf_text

import pyngram
from pyngram.model import forms_of
from pyngram.system import workspace
from pyngram.system.pages import Pages
from pyngram.system.workspace import Workspace
from pyngram.trie.sorting import sort_level

MB = 1 << 20


@on_linux
def test_freed_pages_are_handed_out_again_as_zeros():
    pages = Pages()
    first = pages.zeros(8 * MB)
    first[:], mapping, view = 7, first.base.obj, first[5:]
    del first
    assert pages.zeros(6 * MB).base.obj is not mapping  # the view still needs it
    del view
    second = pages.zeros(9 * MB)
    assert second.base.obj is mapping
    assert len(second) == 9 * MB and not second.any()


@on_linux
def test_spare_pages_never_raise_the_peak():
    rng, pages, live, peak = random.Random(0), Pages(), [], 0
    for _ in range(60):
        if live and rng.random() < 0.5:
            del live[rng.randrange(len(live))]
        else:
            live.append(pages.zeros(2 * MB * rng.randint(2, 6)))
        peak = max(peak, sum(map(len, live)))
        assert sum(map(len, [*live, *pages._spares])) <= peak


def test_later_work_shares_a_stated_budget():
    work = Workspace(memory="64M")
    column = work.zeros(20 * MB, np.uint8)
    later = work.later()
    assert not later.fits(20 * MB) and work.later(memory="1G").fits(400 * MB)
    del column
    assert later.fits(20 * MB)


def test_the_orders_of_a_trie_that_was_given_up_are_freed_in_turn(monkeypatch):
    monkeypatch.setattr(workspace, "SMALL_ARRAY", 100)
    forms = forms_of(pyngram.train(zipf_text(300), 4, memory="64M"))
    trie, ledger = forms.trie(), forms.made_in._held
    gc.collect()
    whole = ledger.total
    assert [len(order.logprobs) for order in trie.orders()] == list(trie.sizes)
    assert ledger.total == whole
    held = [ledger.total for _ in trie.given_up().orders()]
    assert whole == held[0] > held[2] > held[3] > ledger.total == 0


@pytest.mark.parametrize("seed", range(6))
def test_sorting_edges_in_piles(seed, monkeypatch):
    monkeypatch.setattr(workspace, "BLOCK", 16)
    rng = np.random.default_rng(seed)
    count, size = int(rng.integers(1, 900)), int(rng.integers(0, 2000))
    parents = (rng.random(size) ** 4 * count).astype(np.uint32)
    parents[rng.random(size) < 0.1] = 0xFFFFFFFF
    words = rng.integers(0, 30, size, np.uint32)
    starts, row_words, rows = sort_level(parents, words, count, Workspace(2))
    edges = list(zip(parents.tolist(), words.tolist(), strict=True))
    expected = sorted({edge for edge in edges if edge[0] < count})
    assert list(zip(np.repeat(range(count), np.diff(starts)), row_words, strict=True)) == expected
    places = {edge: row for row, edge in enumerate(expected)}
    assert rows.tolist() == [places.get(edge, 0xFFFFFFFF) for edge in edges]
