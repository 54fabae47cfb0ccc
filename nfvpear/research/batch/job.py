"""One piece of work that any process can do, and the digest that tells it from every other."""

import hashlib
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from nfvpear import bundled
from nfvpear.errors import NfvpearError

on_progress: ContextVar[Callable[[float], None]] = ContextVar("on_progress", default=lambda share: None)
"""A long job tells it the share that is done."""


@dataclass(frozen=True)
class Job:
    label: str
    work: partial[Any]
    """Its result is plain JSON data, and the `repr` of its arguments holds all that the result depends on."""
    if_crashed: Callable[[str], Any] | None = None
    """Makes a result of the cause. Without it, a crash ends all jobs."""
    most_s: float = 0
    """After which its process is killed, on this machine. With 0, never."""

    def result(self) -> Any:
        """Raises only NfvpearError, which any process can unpickle."""
        try:
            return self.work()
        except NfvpearError:
            raise
        except Exception:
            raise NfvpearError(f"{self.label}: {traceback.format_exc()}") from None

    def crashed(self, cause: str) -> Any:
        if not self.if_crashed:
            raise NfvpearError(f"{self.label}: {cause}")
        return self.if_crashed(cause)

    @property
    def digest(self) -> str:
        work = self.work
        parts = (code_digest(), work.func.__module__, work.func.__qualname__, work.args, work.keywords)
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Update:
    number: int
    """Of the job, among those that were handed over."""
    share: float
    is_done: bool = False
    result: Any = None


@cache
def code_digest() -> str:
    """Of this copy of nfvpear, so that the results of two versions are never mixed."""
    digest = hashlib.sha256()
    for path in sorted(bundled.PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
