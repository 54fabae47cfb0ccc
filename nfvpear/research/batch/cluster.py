"""Workers of a Dask cluster. The scheduler needs no nfvpear, and workers need none of the user's files."""

import sys
import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import redirect_stdout
from functools import partial
from typing import Any

from nfvpear.errors import InputError, NfvpearError
from nfvpear.research.batch.algorithms import packed
from nfvpear.research.batch.job import Job, Update, code_digest

CONNECT_S = 10
_ONE_AT_A_TIME = threading.Lock()
"""Threads share one core, so two solves in one process would each get half of their time limit."""


def run_on_cluster(
    jobs: Sequence[Job], address: str, tell: Callable[[str], None]
) -> Generator[Update, None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs Dask: pip install 'nfvpear[cluster]'") from None

    # Being nested, it travels as code, and not as a name that the scheduler would have to import.
    def call(payload: bytes) -> Any:
        import pickle

        return pickle.loads(payload)()

    try:
        payloads = [packed(partial(_work, job, code_digest())) for job in jobs]
    except Exception as error:
        raise InputError(f"the algorithm can't be sent to a cluster: {error}") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except OSError:
        raise NfvpearError(f"no Dask scheduler answers at {address}") from None
    except ValueError as error:
        raise InputError(
            f"{address!r} is no address of a scheduler, as tcp://HOST:8786 is: {error}"
        ) from None
    # Closing it cancels the jobs that have not begun.
    with client:
        threads = client.nthreads().values()
        if not threads:
            tell(f"{address} has no workers yet; waiting for one")
        elif max(threads) > 1:
            tell("a worker runs one job at a time; start them with --nthreads 1, and one for each core")
        numbers = {client.submit(call, payload, pure=False): n for n, payload in enumerate(payloads)}
        for future in distributed.as_completed(numbers, loop=client.loop):
            label = jobs[numbers[future]].label
            try:
                result = future.result()
            except NfvpearError:
                raise
            except distributed.KilledWorker:
                result = jobs[numbers[future]].crashed("each worker that ran it died")
            except ImportError as error:
                raise NfvpearError(f"{label}: a worker at {address} lacks a package: {error}") from None
            except Exception as error:
                raise NfvpearError(f"{label}: the cluster at {address} lost it: {error}") from None
            yield Update(numbers[future], 1, True, result)


def _work(job: Job, callers_code: str) -> Any:
    if callers_code != code_digest():
        raise NfvpearError("a worker of the cluster has another version of nfvpear; install the same on all")
    with _ONE_AT_A_TIME, redirect_stdout(sys.stderr):
        return job.result()
