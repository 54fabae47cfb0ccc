"""Worker processes on this machine.

Even a single job gets one. `solve` answers Ctrl-C with its best so far, which must not pass for a result;
and a user's algorithm may print, hang or crash.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from nfvpear.errors import NfvpearError
from nfvpear.research.batch.job import Job, Update, on_progress

REPORT_S = 0.1


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Sequence[Job], workers: int) -> Generator[Update, None, None]:
    # A forked worker starts at once, and has the caller's lambdas and open models.
    context = multiprocessing.get_context("fork")
    waiting, processes = list(reversed(range(len(jobs)))), {}
    busy: dict[Connection, int] = {}
    try:
        for _ in range(min(workers, len(jobs))):
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(jobs, theirs))
            process.start()
            processes[ours] = process
            theirs.close()
            busy[ours] = waiting.pop()
            ours.send(busy[ours])
        while busy:
            ready = wait(list(busy))
            for pipe in [pipe for pipe in busy if pipe in ready]:
                try:
                    update = pipe.recv()
                except (EOFError, ConnectionError):
                    processes[pipe].join(1)
                    ending = _ending(processes[pipe].exitcode)
                    raise NfvpearError(f"{jobs[busy[pipe]].label}: its worker process {ending}") from None
                if isinstance(update, Exception):
                    raise update
                if update.is_done:
                    del busy[pipe]
                    if waiting:
                        busy[pipe] = waiting.pop()
                        pipe.send(busy[pipe])
                yield update
    finally:
        for pipe, process in processes.items():
            with suppress(ProcessLookupError, PermissionError):
                if process.pid:
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.join()
            pipe.close()


def _ending(status: int | None) -> str:
    return f"was killed: {signal.strsignal(-status)}" if status and status < 0 else f"exited with {status}"


def _serve(jobs: Sequence[Job], pipe: Connection) -> None:
    # In a group of its own, it gets no Ctrl-C, and its children end with it.
    os.setpgid(0, 0)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    due = 0.0

    def report(share: float) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + REPORT_S
            pipe.send(Update(number, share))

    on_progress.set(report)
    with suppress(EOFError, ConnectionError):
        while True:
            number = pipe.recv()
            try:
                pipe.send(Update(number, 1, True, jobs[number].work()))
            except NfvpearError as error:
                pipe.send(error)
            except Exception:
                pipe.send(NfvpearError(f"{jobs[number].label}: {traceback.format_exc()}"))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.killpg(0, signal.SIGKILL)
