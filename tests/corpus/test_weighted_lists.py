"""Files of phrases, and of factors to boost by."""

import pytest
from helpers import write

import pyngram
from pyngram.formats.factors import read_factors

pytestmark = pytest.mark.filterwarnings("error::pyngram.DataWarning")
WEIGHTS = {"new york": 3.5, "route 66": 2, "Smith, John": 0.5}


def phrases(name, lines, **options):
    return dict(pyngram.Phrases(write(name, lines), **options).items())


@pytest.mark.parametrize(
    "lines",
    [
        ["new york :3.5", "", " route  66\t:2", "Smith, John :.5"],
        ["new york\t3.5", "route 66\t2", "Smith, John\t0.5"],
        ["phrase,weight", "new york,3.5", "route 66,2", '"Smith, John",0.5'],
        ["new york,3.5", "route 66,2.0", '"Smith, John",5e-1'],
        ["sep=;", "My list", "Score;id;Name", "3.5;1;new york", "2;2;route 66", "0.5;3;Smith, John"],
        ["new york;3,5", "route 66;2", "Smith, John;0,5"],
        ["3.5\tnew york", "2\troute 66", "0.5\tSmith, John"],
    ],
)
def test_layouts(lines):
    assert phrases("list", lines) == read_factors("list", None) == WEIGHTS


def test_only_a_factor_may_follow_a_blank():
    lines = ["new york 3.5", "route 66 2", "Smith, John 0.5"]
    with pytest.warns(pyngram.DataWarning, match="3 of 3 phrases end in a number"):
        assert phrases("list", lines) == dict.fromkeys(lines, 1)
    assert read_factors("list", None) == WEIGHTS


def test_a_weight_may_be_left_out():
    expected = {"new york": 3.5, "route 66": 1, "at 12:30": 1}
    assert phrases("list", ["route 66", "new york :3.5", "at 12:30"]) == expected
    assert phrases("list", ["route 66", "new york\t3.5", "at 12:30\t"]) == expected


def test_one_column():
    lines = ["name", "Smith, John", '"Heroes"']
    assert phrases("list", lines) == dict.fromkeys(lines, 1)
    assert list(phrases("list.csv", ["name", '"Smith, John"', "Ann"])) == ["Ann", "Smith, John"]
    assert list(phrases("list.csv", ["name", "Ann"], header=False)) == ["Ann", "name"]
    assert list(phrases("list.csv", ["phone,name", "555 1,Ann"])) == ["Ann"]


@pytest.mark.parametrize(("last", "message"), [("Total,3", "row of totals"), ("new\u00a0york,3", "line 3: a no-break")])
def test_a_likely_slip_is_named(last, message):
    with pytest.warns(pyngram.DataWarning, match=message):
        phrases("list", ["a,1", "b,2", last])


def test_a_number_after_a_comma_in_a_few_lines():
    lines = ["paris, 1900", "rome", "new york"]
    with pytest.warns(pyngram.DataWarning, match="may have columns.*delimiter="):
        assert phrases("list", lines) == dict.fromkeys(lines, 1)
    assert phrases("list", lines, delimiter="\n") == dict.fromkeys(lines, 1)
    assert phrases("list", lines, delimiter=",")["paris"] == 1900


@pytest.mark.parametrize("line", ["b :-1", "b :1e99", "b\tmany", "b :0,5", "b\t0,5", "\t3"])
def test_a_bad_weight_is_named(line):
    with pytest.raises(pyngram.FormatError, match="list, line 2"):
        phrases("list", ["a\t2", line])


def test_a_decimal_comma_is_never_a_delimiter():
    with pytest.raises(pyngram.FormatError, match=r"line 1.*--boost-as delimiter"):
        read_factors(write("list", ["light 0,5"]), None)
    assert read_factors(pyngram.Corpus("list", delimiter=","), None) == {"light 0": 5}


@pytest.mark.parametrize("part", ["1", " ", ",", "\t", "1,", '"'])
def test_a_long_bad_line_is_refused(part):
    """A pattern that is quadratic would take hours."""
    with pytest.raises(pyngram.FormatError, match="line 1"):
        read_factors(write("list", ["a " + part * 300_000 + "x"]), None)


@pytest.mark.parametrize("mark", [":", " ", ": ", " : ", "="])
def test_numbers_that_become_part_of_the_phrases(mark):
    with pytest.warns(pyngram.DataWarning, match="4 of 5 phrases end in a number.*'ann lee :3'"):
        phrases("list", ["bob", *(f"{name} lee{mark}3" for name in "abcd")])
    assert phrases("list", ["route 66 :1", "route 9 :1"]) == {"route 66": 1, "route 9": 1}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["name,calls", "ann,3", "bob,"], "'calls' are not used.*rename it 'weight'"),
        (["times;name", "3,5;ann"], "'times' are not used"),
        (["name,count,score", "ann,3,4"], "'score' are not used.*remove 'count'"),
        (["ann\t3\t4", "bob\t1\t2"], "several columns of numbers"),
        (["name"], "read as empty.*header=False"),
    ],
)
def test_what_is_not_used_is_named(lines, message):
    with pytest.warns(pyngram.DataWarning, match=message):
        phrases("list.csv", lines)


def test_factors_under_another_name():
    with pytest.raises(pyngram.FormatError, match=r"'calls', 'age' are not used.*--boost-as weight_field=calls"):
        read_factors(write("list.csv", ["name,calls,age", "ann,3,40"]), None)
    assert read_factors(pyngram.Corpus("list.csv", weight_field="calls"), None) == {"ann": 3}
