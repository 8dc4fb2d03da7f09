"""Text to an ARPA file, with the workers doing all the work. The client holds the vocabulary and some totals."""

import contextlib
import logging
import operator
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from pyngram.corpus.rules import TextRules
from pyngram.corpus.source import unwrapped
from pyngram.corpus.word_lists import WordSource
from pyngram.counting.word_choice import VocabularyRules
from pyngram.distributed import steps
from pyngram.distributed.cluster import TaskLimits, connected, memory_per_thread, reduced
from pyngram.distributed.survey import Reading, SurveyedText, surveyed
from pyngram.errors import ArgumentError, import_extra
from pyngram.formats.arpa.writer import ENDING, header, heading
from pyngram.formats.saving import chosen_layout
from pyngram.smoothing.estimate import training_step
from pyngram.smoothing.method import JointMethod
from pyngram.smoothing.recipe import Recipe, Smoothing
from pyngram.smoothing.shard_counts import fitted_methods
from pyngram.system.arrays import offsets
from pyngram.system.basics import UNK, FilePath, Progress, checked_order
from pyngram.system.outputs import check_writable, compressed_output, is_stream
from pyngram.system.outputs import output as opened_output
from pyngram.system.workspace import Workspace
from pyngram.trie.tokenizer_record import first_steps
from pyngram.trie.words import WordList

logger = logging.getLogger("pyngram")

# In bytes. Counting sorts a shard of text in RAM. The later steps need their limit only for the commonest words.
COUNTING_MEMORY, LATER_MEMORY, MEMORY_PER_WORD = 256 << 20, 144 << 20, 200


class CannotBuildError(ArgumentError):
    """Before any work. `distributed.train` can do the job."""

    @property
    def reason(self) -> str:
        return str(self.args[0])

    def __str__(self) -> str:
        return f"{self.reason}; use distributed.train, which counts on the cluster and estimates on one machine"


@dataclass(frozen=True)
class Built:
    sizes: tuple[int, ...]
    vocab: WordList
    history: list[dict[str, Any]]


def build(source: Any, output: FilePath, order: int = 3, *, client: Any = None, **options: Any) -> tuple[int, ...]:
    """Write the ARPA file that `pyngram.train(source, order, **options).save(output)` would. Returns its sizes.

    The workers count, estimate and write, so they must all see the folder of `output`, and `temp_dir` if it is given.
    `memory` is for each task. Methods that need a fit, `tune` and `counts` are refused.
    """
    return build_arpa(source, output, order, client, **options).sizes


def build_arpa(
    source: Any,
    output: FilePath,
    order: int,
    client: Any,
    *,
    smoothing: Smoothing = "modified-kneser-ney",
    backoff: bool = False,
    min_count: int | Sequence[int] | None = None,
    tune: object = None,
    convention: str = "lmplz",
    counts: object = (),
    cut_off: bool | None = None,
    vocab: WordSource | None = None,
    vocab_size: int | None = None,
    max_vocab: int | None = None,
    closed_vocab: bool = False,
    unk: str | None = None,
    lowercase: bool | str = False,
    chars: bool = False,
    encoding: str | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    temp_dir: FilePath | None = None,
    progress: Progress | None = None,
) -> Built:
    source, rules = unwrapped(source, TextRules(encoding, lowercase, chars, UNK if unk is None else unk))
    recipe = Recipe.of(checked_order(order), smoothing, backoff, min_count, convention)
    _refuse_what_needs_one_machine(recipe, output, tune, counts, cut_off)
    words = VocabularyRules.of(vocab, vocab_size, max_vocab, rules)
    recipe = recipe.for_words(words.are_given, words.unk if closed_vocab else None)
    work = Workspace(threads, memory, temp_dir, progress)
    check_writable(output)
    temp_dir = None if temp_dir is None else os.path.abspath(temp_dir)
    with connected(client) as client, _shared_folder(client, output, temp_dir) as folder:
        most_memory = memory_per_thread(client)
        text = surveyed(source, Reading(rules, words, TaskLimits(memory or most_memory, temp_dir)), client)

        def limits(usual: int) -> TaskLimits:
            enough = usual + MEMORY_PER_WORD * len(text.plan.vocab)
            return TaskLimits(memory or min(enough, most_memory or enough), temp_dir)

        job = steps.Job(
            folder,
            recipe,
            len(text.shards),
            len(text.plan.cuts) - 1,
            np.uint32 if text.plan.tokens < 2**31 else np.uint64,
            os.path.splitext(output)[1],
            limits(COUNTING_MEMORY),
            limits(LATER_MEMORY),
        )
        return _Run(client, job, text, work).to(output)


def _refuse_what_needs_one_machine(
    recipe: Recipe, output: FilePath, tune: object, counts: object, cut_off: bool | None
) -> None:
    if isinstance(recipe.methods[0], JointMethod):
        raise CannotBuildError(f"{recipe.methods[0].name} is fitted to all the counts at once")
    if tune is not None:
        raise CannotBuildError("tune fits the model to a text, which needs all the counts at once")
    if counts:
        raise CannotBuildError("count files cannot be added on the workers")
    if cut_off:
        raise CannotBuildError("cut_off compares each order's counts with the next one's, which lie in other shards")
    if chosen_layout(output, None, None) is not None:
        raise CannotBuildError(f"the workers write only ARPA, and {os.fspath(output)} is to be binary")


@contextlib.contextmanager
def _shared_folder(client: Any, output: FilePath, temp_dir: FilePath | None) -> Iterator[str]:
    beside = None if is_stream(output) else os.path.dirname(os.path.realpath(output))
    with contextlib.ExitStack() as stack:
        folders = []
        for parent in dict.fromkeys([temp_dir or beside, beside or temp_dir]):
            folders.append(tempfile.mkdtemp(".tmp", ".pyngram-", parent))
            stack.callback(_remove_folder, folders[-1])
            if not all(client.run(os.access, folders[-1], os.W_OK, on_error="ignore").values()):
                raise CannotBuildError(f"some workers cannot write in {os.path.dirname(folders[-1])}")
        yield folders[0]


def _remove_folder(folder: str) -> None:
    """After a failure, tasks may still be writing in it. Under another name, they can add nothing."""
    with contextlib.suppress(OSError):
        os.rename(folder, folder + "-done")
        folder += "-done"
    shutil.rmtree(folder, ignore_errors=True)


def _summed(parts: Iterable[tuple[Any, ...]]) -> tuple[Any, ...]:
    return tuple(reduce(operator.add, column) for column in zip(*parts, strict=True))


class _Run:
    """A step's files go only once the next step has ended, so Dask can repeat whatever a lost worker was doing."""

    def __init__(self, client: Any, job: steps.Job, text: SurveyedText, work: Workspace) -> None:
        self._client, self._job, self._text, self._work = client, job, text, work
        self._delayed = import_extra("dask", "dask").delayed

    def _task(self, step: Callable[..., Any], number: int, *more: Any) -> Any:
        return self._delayed(partial(step, self._job), name=step.__name__)(self._text.planned, number, *more)

    def _for_each_range(self, step: Callable[..., Any]) -> list[Any]:
        return [self._task(step, number) for number in range(self._job.ranges)]

    def _finish(self, stage: str, tasks: list[Any], *used_up: str) -> list[Any]:
        """`used_up` are the kinds of file that earlier steps have done with. They go while the workers are busy."""
        futures = self._client.compute(tasks)
        try:
            for path in (path for kind in used_up for path in self._job.paths(kind)):
                with contextlib.suppress(OSError):
                    os.unlink(path)
            for done, future in enumerate(
                import_extra("distributed", "dask").as_completed(futures, loop=self._client.loop), 1
            ):
                future.result()
                self._work.report(stage, done, len(futures))
            results: list[Any] = self._client.gather(futures)
        except BaseException:
            self._client.cancel(futures)
            raise
        return results

    def to(self, output: FilePath) -> Built:
        job, text, delayed = self._job, self._text, self._delayed
        tasks = [self._task(steps.count, number, shard, text.reading) for number, shard in enumerate(text.shards)]
        checksum, counted = _summed(self._finish("counting", tasks))
        text.check_reread(checksum)

        totals = reduced(self._for_each_range(steps.merge), _summed)
        tasks = [delayed(partial(steps.share_unigrams, job))(totals[0]), totals[1]]
        _, merged = self._finish("merging", tasks)

        linked = self._finish("linking", self._for_each_range(steps.link), "counts")
        counts_of_counts, shard_sizes = zip(*linked, strict=True)
        methods = fitted_methods(job.recipe, np.sum(counts_of_counts, axis=0))
        settled = delayed(methods, traverse=False)
        tasks = [self._task(steps.estimate, number, settled) for number in range(job.ranges)]
        estimated = sum(self._finish("smoothing", tasks))

        written = self._finish("writing", self._for_each_range(steps.write), "contexts", "links")
        lines, part_sizes, kept_words = zip(*written, strict=True)
        sizes = tuple(map(sum, zip(*lines, strict=True)))
        tokenizer = text.plan.vocab.tokenizer
        self._assemble(output, (tokenizer.preamble() if tokenizer else b"") + header(sizes), part_sizes)
        logger.info(
            "%d bytes exchanged; the largest of %d shards had %d of %d n-grams",
            *(counted + merged + estimated, job.ranges, max(shard_sizes), sum(shard_sizes)),
        )
        vocab = text.plan.vocab.subset(np.concatenate(kept_words))
        return Built(sizes, vocab, [*first_steps(tokenizer), training_step(job.recipe, methods)])

    def _assemble(self, output: FilePath, opening: bytes, part_sizes: Sequence[list[int]]) -> None:
        """Each part is compressed alone, and readers take such streams end to end."""
        job, parts = self._job, []
        for order in range(1, job.order + 2):
            with compressed_output(path := job.path("heading", order) + job.ending) as file:
                file.write(ENDING if order > job.order else opening * (order == 1) + heading(order))
            parts.append((path, os.path.getsize(path)))
            if order <= job.order:
                parts += [(job.lines_path(order, i), each[order - 1]) for i, each in enumerate(part_sizes)]
        paths, lengths = zip(*parts, strict=True)
        with opened_output(output) as file:
            if is_stream(output):
                for path in paths:
                    with open(path, "rb") as part:
                        shutil.copyfileobj(part, file)
                return
            placed = list(zip(paths, offsets(lengths), strict=False))
            tasks = [
                self._delayed(partial(steps.place, file.name, placed[i :: job.ranges]))() for i in range(job.ranges)
            ]
            self._finish("joining", tasks, "values", "range", "words")
