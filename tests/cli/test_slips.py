"""A slip of the keyboard is pointed out."""

from helpers import run, write

import pyngram


def test_an_unknown_flag_points_to_the_help_of_its_command():
    said = run("train", "x", "--ordr", 3, "--output", "lm.bin", status=2).stderr
    assert b"unrecognized arguments: --ordr 3 (see pyngram train --help)" in said


def test_boosting_names_the_words_that_it_adds():
    pyngram.train(["turn on the light"], order=2, smoothing="witten-bell").save("lm.bin")
    write("slips.csv", ["phrase,calls,age", "the ligth,3,1", "ligth,2,1", "trun,2,1", "on,2,1"])
    convert = "convert", "lm.bin", "--output", "new.bin", "--boost"
    said = run(*convert, "slips.csv", "--boost-as", "weight_field=calls").stderr
    assert b"slips.csv adds 2 new words to the model: 'ligth', 'trun';" in said
    assert b"warning" not in run(*convert, write("right", ["the light 3"])).stderr
