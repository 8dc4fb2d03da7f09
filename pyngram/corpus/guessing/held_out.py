"""Whether the lines of a held-out text start with an id or a weight, as those of the training text do."""

import re

from pyngram.corpus.dialect import Dialect, Doubts
from pyngram.corpus.guessing.suspicions import are_one_series
from pyngram.corpus.opening import Opening, first_lines
from pyngram.corpus.rules import Layout


def fitted_lines(opening: Opening, layout: Layout, doubts: Doubts) -> Dialect:
    like, lines = layout.like or layout, [line.split() for line in first_lines(opening.data(), 200)]
    firsts, rest = [line[0] for line in lines], [word for line in lines for word in line[1:]]
    has_ids = is_doubtful = False
    if like.format == "kaldi" and (are_one_series(firsts[:20]) or _are_odd(firsts, rb"[\d_-]")):
        has_ids = 2 * sum(map(set(rest).__contains__, firsts)) <= len(firsts) or len(set(firsts)) == len(firsts) > 20
        is_doubtful = not has_ids or (_are_odd(rest, rb"[\d_-]") and not are_one_series(firsts[:2]))
    weighted = like.weight_field == 1 + has_ids and all(b"".join(line[has_ids:][:1]).isdigit() for line in lines)
    if is_doubtful or (weighted and _are_odd(rest, rb"^\d+$") and not has_ids):
        taken = "an id" if has_ids else "a weight" if weighted else "a word"
        other = layout.advice("format", "kaldi") if like.format == "kaldi" else layout.advice("weight_field", 1)
        doubts.note(
            "held out",
            f"{opening.name}: the first word of each line is taken for {taken}; say which it is with "
            f"{layout.advice('format', 'text')} or {other}, which in Python go in a Corpus of its own",
        )
    return Dialect("kaldi" if has_ids else "text", weighted)


def _are_odd(words: list[bytes], pattern: bytes) -> bool:
    return 2 * sum(bool(re.search(pattern, word)) for word in words) > len(words)
