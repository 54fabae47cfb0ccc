"""The state folder, and files in it that are never seen half written."""

import contextlib
import fcntl
import json
import os
from pathlib import Path
from typing import Any

from nfvpear.errors import InputError, NfvpearError


def state_folder() -> Path:
    if chosen := os.environ.get("NFVPEAR_STATE"):
        return Path(chosen).resolve()
    if os.geteuid() == 0:
        return Path("/var/lib/nfvpear")
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "nfvpear"


def testbed_folder(state: Path) -> Path:
    return state / "testbed"


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.draft")


def write_draft(path: Path, text: str, mode: int = 0o644) -> Path:
    """Does all of a write that needs space. Renaming the draft completes it."""
    draft = draft_of(path)
    try:
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None
    return draft


def write_atomically(path: Path, text: str, mode: int = 0o644) -> None:
    write_draft(path, text, mode).replace(path)


def sync_folder(folder: Path) -> None:
    """Makes a rename in it outlast a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_json(path: Path, data: Any) -> None:
    write_atomically(path, json.dumps(data, indent=1) + "\n")


def read_json(path: Path, version: int) -> dict[str, Any]:
    """One of our own files. Its `format` must be `version`."""
    try:
        data = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path}: is damaged: {error}") from None
    found = data.get("format") if isinstance(data, dict) else None
    if found != version:
        raise InputError(f"{path}: format: this release reads format {version}, not {found!r}")
    return dict(data)


class FolderLock:
    """Keeps other processes out of a folder. Waits its turn, or else fails with `when_taken`."""

    def __init__(self, folder: Path, when_taken: str | None = None) -> None:
        self._descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | (fcntl.LOCK_NB if when_taken else 0))
        except BlockingIOError:
            self.close()
            raise NfvpearError(when_taken) from None

    def close(self) -> None:
        os.close(self._descriptor)
