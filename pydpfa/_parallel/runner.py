"""Run many tasks, on these cores or on a cluster, with progress, checkpoint and time limit."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self, TypedDict, TypeVar

from .._compat import OLD_CHECKPOINT, FormerIdentity
from .._errors import InputError, listed
from .._progress import progress_bar, state_cost
from .checkpoint import Checkpoint
from .clock import Clock
from .cluster import Cluster
from .digest import digest
from .pool import Pool, cores
from .work import Work

Context = TypeVar("Context")
Item = TypeVar("Item")
Record = TypeVar("Record")

JOBS_A_CORE = 8
"""The most jobs for each core. More than one gains nothing, and each may be a process."""


class RunKeywords(TypedDict, total=False):
    jobs: int | None
    client: Any
    checkpoint: str | os.PathLike[str] | None
    progress: bool


@dataclass(frozen=True)
class Sharing:
    """`RunKeywords`, checked and with their defaults. None of them changes a record."""

    jobs: int | None = None
    client: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: bool = True

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Sharing:
        """The sharing that a study's keywords ask for."""
        return cls(**{f.name: keywords[f.name] for f in fields(cls) if f.name in keywords})

    def __post_init__(self) -> None:
        if self.jobs is None:
            return
        most = most_jobs()
        if not (isinstance(self.jobs, Integral) and 0 < self.jobs <= most):
            raise InputError(
                f"jobs is {self.jobs}: give the number of cores to use, from 1 to the limit of "
                f"{most}. This machine has {cores()}."
            )
        if self.client is not None:
            raise InputError("jobs counts local cores: give either it or a Dask cluster.")


def most_jobs() -> int:
    return max(JOBS_A_CORE * cores(), 64)


class Runner(contextlib.ExitStack):
    """Use it in a `with` block: `resume` once, and then `map` any number of times.

    Tasks run in threads, and so should release the GIL; otherwise see `use_children`. The time
    limit counts from now, or the seconds that `elapsed` tells.
    """

    def __init__(
        self,
        sharing: Sharing,
        time_limit: float | None = None,
        elapsed: Callable[[], float] | None = None,
    ) -> None:
        super().__init__()
        self.cut_short = False
        self._lost: list[str] = []
        self._sharing, self._clock = sharing, Clock(time_limit, elapsed)
        self._checkpoint: Checkpoint | None = None
        self._threads = self._pool = Pool(sharing.jobs)
        self._cluster: Cluster | None = None

    def __enter__(self) -> Self:
        if self._sharing.client is not None:
            self._cluster = Cluster(self._sharing.client)
            self.callback(self._cluster.close)
        return self

    def __exit__(self, *raised: Any) -> None:
        self._clock.stop()
        try:
            self._pool.close()
            self._threads.close()
        finally:
            super().__exit__(*raised)

    @property
    def seconds(self) -> float:
        return self._clock.seconds

    @property
    def seconds_left(self) -> float | None:
        return self._clock.seconds_left

    @property
    def out_of_time(self) -> bool:
        return self._clock.over

    @property
    def threads(self) -> int:
        """How many tasks this machine may run at once."""
        return self._sharing.jobs or cores()

    @property
    def keeps(self) -> bool:
        """Whether a checkpoint was asked for."""
        return self._sharing.checkpoint is not None

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.cut_short:
            return ()
        remedy = "Run it again to resume." if self.keeps else "A checkpoint lets it resume."
        if self._lost:
            return (
                f"The study is unfinished, as no worker lived to finish {listed(self._lost, 3)}. "
                f"The workers may have run out of memory, or been taken away. {remedy}",
            )
        return (f"The time limit of {self._clock.limit:g} s left the study unfinished. {remedy}",)

    @property
    def checkpoint(self) -> Checkpoint | None:
        """The one that `resume` has opened."""
        return self._checkpoint

    @property
    def warnings(self) -> tuple[str, ...]:
        return (OLD_CHECKPOINT,) if self._checkpoint and self._checkpoint.is_old else ()

    def resume(self, identity: Any, former: Iterable[FormerIdentity] = ()) -> None:
        """Open the checkpoint, if one was asked for. `identity` is all that decides the records.

        `former` are the identities that earlier releases gave the same study.
        """
        # Once time has run out, no task will run that would need the file.
        if (path := self._sharing.checkpoint) is None or self.out_of_time:
            return
        with self._clock.timing(), contextlib.suppress(TimeoutError):
            with self.stage("checkpoint"):
                self._checkpoint = Checkpoint(path, digest(identity), former)
            self.callback(self._checkpoint.close)

    def stored(
        self, stage: str, labels: Iterable[str], record: type[Record], key: str = ""
    ) -> dict[str, Record]:
        """The records that earlier runs left in the checkpoint for any of these labels."""
        checkpoint = self._checkpoint
        return checkpoint.records(_name(stage, key), labels, record) if checkpoint else {}

    def keep(self, stage: str, label: str, record: Any) -> None:
        """Add a record to the checkpoint, if there is one. It replaces any of the same label."""
        if self._checkpoint:
            self._checkpoint.add(stage, label, record)

    def announce(self, size: str, seconds: float) -> None:
        """Say how large the request is, if it is likely to take so many seconds on one core."""
        if self._sharing.progress:
            state_cost(size, seconds, self.keeps)

    def stage(self, title: str) -> contextlib.AbstractContextManager[Any]:
        """Show the time that a step takes, if it is long and has no tasks to count."""
        return progress_bar(title, self._sharing.progress, bar_format="{desc}: {elapsed}")

    def use_one_thread(self) -> None:
        """For tasks that mostly hold the GIL. A number of `jobs` that was asked for is kept."""
        if self._sharing.jobs is None:
            self._threads.close()
            self._threads = self._pool = Pool(1)

    def use_children(self, setup: Callable[[], object]) -> None:
        """Let `map` use processes, each made ready for its tasks by this picklable function."""
        self._pool = Pool(self._sharing.jobs, setup)

    def expect(self, count: int, seconds_each: float = 0.0) -> None:
        """Let children start up while the caller gets ready for so many tasks."""
        if self._cluster is None:
            self._pool.expect(count, seconds_each)

    def map(
        self,
        stage: str,
        task: Callable[[Context, Item], Record],
        context: Context,
        items: Mapping[str, Item],
        record: type[Record] | None,
        key: str = "",
        solves: Callable[[str], int] = lambda label: 1,
    ) -> list[Record | None]:
        """A record for each item, in order, or None where it is unfinished.

        The stage, the key and an item's label name its record in the checkpoint. Without a class
        of `record`, nothing is kept there. An item is fetched only when it is run. A task is
        unfinished if the time limit comes first, or if every worker that tries it is lost. The
        progress bar counts a label's `solves`.
        """
        found = self.stored(stage, items, record, key) if record else {}
        todo = [label for label in items if label not in found]

        def keep(label: str, made: Record) -> None:
            if record:
                self.keep(_name(stage, key), label, made)
            found[label] = made
            bar.update(solves(label))

        def lose(label: str) -> None:
            self._lost.append(label)

        if todo and not self.out_of_time:
            # One task alone is not worth sending away.
            workers = self._cluster if self._cluster and len(items) > 1 else self._pool
            with self._bar(stage, sum(map(solves, items)), sum(map(solves, found))) as bar:
                workers.run(Work(task, context, items, todo, self._clock, keep, lose))
        return self._in_order(found, items)

    def map_here(
        self, stage: str, function: Callable[[Item], Record], items: Sequence[Item]
    ) -> list[Record | None]:
        """As `map`, but in this process's threads and past the checkpoint: any object will do."""
        found: dict[int, Record] = {}

        def keep(position: int, made: Record) -> None:
            found[position] = made
            bar.update()

        def task(_: None, item: Item) -> Record:
            return function(item)

        numbered = dict(enumerate(items))
        with self._bar(stage, len(items), 0) as bar:
            self._threads.run(Work(task, None, numbered, list(numbered), self._clock, keep))
        return self._in_order(found, numbered)

    def _bar(self, stage: str, total: int, initial: int) -> Any:
        return progress_bar(stage, self._sharing.progress, total=total, initial=initial)

    def _in_order(self, found: Mapping[Any, Record], labels: Iterable[Any]) -> list[Record | None]:
        records = [found.get(label) for label in labels]
        self.cut_short |= len(found) < len(records)
        return records


def _name(stage: str, key: str) -> str:
    return f"{stage} {key}".strip()
