"""Hands jobs to workers, and stores each result so that an interrupted command can resume."""

import json
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nfvpear.errors import InputError
from nfvpear.research.batch.cluster import run_on_cluster
from nfvpear.research.batch.job import Job
from nfvpear.research.batch.local import run_locally, usable_cores
from nfvpear.system import storage

FORMAT = 1
"""Of a stored result."""
MOST_SEEDS = 10_000


@dataclass
class Runner:
    workers: int | None = None
    """Processes on this machine (one for each core)."""
    cluster: str | None = None
    folder: Path | None = None
    """For the results, until `forget`. With none, nothing is stored."""
    show: Callable[[str, float], None] = lambda stage, share: None
    tell: Callable[[str], None] = lambda news: None
    stored: set[Path] = field(default_factory=set, init=False)

    def __post_init__(self) -> None:
        if self.workers is not None and (not isinstance(self.workers, int) or self.workers < 1):
            raise InputError(f"workers: must be a whole number from 1 up, not {self.workers!r}")

    def run(self, jobs: Sequence[Job], stage: str) -> list[Any]:
        """The results, in the order of the jobs."""
        paths = [self.folder / f"{job.digest}.json" for job in jobs] if self.folder else []
        results = self._load(paths)
        if results:
            self.tell(f"resuming: {len(results)} of {len(jobs)} runs are in {self.folder}")
        left = [n for n in range(len(jobs)) if n not in results]
        running: dict[int, float] = {}

        def show() -> None:
            done = len(results) + sum(running.values())
            self.show(f"{stage}: {len(results)} of {len(jobs)} runs done", done / len(jobs))

        if left:
            chosen = [jobs[n] for n in left]
            show()
            with closing(
                run_on_cluster(chosen, self.cluster, self.tell)
                if self.cluster
                else run_locally(chosen, self.workers or usable_cores())
            ) as updates:
                for update in updates:
                    running[number := left[update.number]] = update.share
                    if update.is_done:
                        del running[number]
                        # So that a result is the same whether or not it was stored.
                        results[number] = json.loads(json.dumps(update.result))
                        if self.folder and len(jobs) > 1:
                            self._store(paths[number], update.result)
                    show()
        return [results[n] for n in range(len(jobs))]

    def forget(self) -> None:
        """Removes the results of its own jobs. Those of another interrupted command stay."""
        for path in self.stored:
            path.unlink(missing_ok=True)
        if self.folder and self.stored:
            with suppress(OSError):
                self.folder.rmdir()

    def _load(self, paths: Sequence[Path]) -> dict[int, Any]:
        results = {}
        for number, path in enumerate(paths):
            # A run whose file is damaged is run again.
            with suppress(OSError, InputError, KeyError):
                results[number] = storage.read_json(path, FORMAT)["result"]
                self.stored.add(path)
        return results

    def _store(self, path: Path, result: Any) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            storage.write_atomically(path, json.dumps({"format": FORMAT, "result": result}))
            self.stored.add(path)
        except OSError as error:
            self.tell(f"{path.parent} can't be written ({error.strerror}), so this command can't resume")
            self.folder = None


def seed_range(first: int, count: int) -> range:
    if not isinstance(first, int):
        raise InputError(f"seed: must be a whole number, not {first!r}")
    if not isinstance(count, int) or not 1 <= count <= MOST_SEEDS:
        raise InputError(f"seeds: must be a whole number from 1 to {MOST_SEEDS:,}, not {count!r}")
    return range(first, first + count)
