"""change-lm-vocab: ngram, with a change of vocabulary on the way."""

from collections.abc import Sequence

from pyngram.cli.dropins import ngram, srilm
from pyngram.cli.targets import check_targets
from pyngram.corpus.word_lists import read_words
from pyngram.errors import ArgumentError
from pyngram.system.basics import BOS, EOS
from pyngram.trie.words import WordList

FLAGS = {
    "-subset": srilm.Flag(None, "add no new words"),
    **{name: flag for name, flag in ngram.FLAGS.items() if name not in ("-use-server", "-bayes", "-limit-vocab")},
}


def run(arguments: Sequence[str]) -> None:
    given = {"-lm": "-", "-write-lm": "-", **srilm.parse_flags("change-lm-vocab", FLAGS, arguments)}
    if "-vocab" not in given:
        raise ArgumentError("give the new word list with -vocab")
    check_targets(given, ngram.INPUTS, ngram.OUTPUTS)
    rules = srilm.text_rules(given)
    listed = read_words(given.pop("-vocab"), rules)

    def new_vocabulary(old: WordList) -> WordList:
        words = [
            word for word in listed if word not in (srilm.PAUSE, rules.unk) and ("-subset" not in given or word in old)
        ]
        keeps_unk = "-unk" in given and (rules.unk in old or (rules.unk in listed and "-subset" not in given))
        return WordList.of([*words, BOS, EOS, *[rules.unk] * keeps_unk], rules.unk)

    ngram.execute(given, new_vocabulary)
