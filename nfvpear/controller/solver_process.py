"""Runs the optimiser in a process of its own, so that it never holds up OpenFlow or REST."""

import contextlib
import gc
import os
import pickle
import select
import subprocess
import sys
import traceback

from nfvpear.bundled import IMPORT_ROOT
from nfvpear.errors import InputError, NfvpearError
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.options import Options

GRACE_S = 60


class SolverProcess:
    def __init__(self) -> None:
        self._worker = self._spawn()

    def __call__(self, scenario: Scenario, previous: Placement, options: Options) -> Placement:
        if self._worker.poll() is not None:
            self._worker = self._spawn()
        requests, answers = self._worker.stdin, self._worker.stdout
        assert requests and answers
        try:
            pickle.dump((scenario, previous, options), requests)
            requests.flush()
            if not select.select([answers], [], [], options.time_limit + GRACE_S)[0]:
                raise TimeoutError("it ran far past its time limit")
            answer = pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self.close()
            raise NfvpearError(f"the optimiser's process failed: {error}") from None
        if isinstance(answer, InputError):
            raise answer
        if not isinstance(answer, Placement):
            raise NfvpearError(f"the optimiser failed: {answer}")
        return answer

    def close(self) -> None:
        self._worker.kill()
        self._worker.wait()

    @staticmethod
    def _spawn() -> subprocess.Popen[bytes]:
        # In a session of its own, so that Ctrl-C reaches the controller alone.
        command = [sys.executable, "-m", __name__]
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=IMPORT_ROOT, start_new_session=True
        )


def _serve() -> None:
    """Ends when the controller does, however that ends."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    from nfvpear.optimizer.solve import optimize

    gc.freeze()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            request = pickle.load(sys.stdin.buffer)
            answer: Placement | InputError | str
            try:
                answer = optimize(*request)
            except InputError as refusal:
                answer = refusal
            except Exception as error:
                if not isinstance(error, NfvpearError):
                    traceback.print_exc()
                answer = str(error)
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
