"""A bounded history in a TinyDB file."""

import json
import logging
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

from tinydb import TinyDB
from tinydb.storages import MemoryStorage

from nfvpear.errors import InputError
from nfvpear.system.storage import write_atomically

log = logging.getLogger(__name__)
FORMAT = 1
WRITING_SHARE = 0.02
"""The whole file is rewritten each time, so a big one is written less often."""


class _AtomicStorage(MemoryStorage):
    """TinyDB's JSON layout, but replaced in one step: its own storage truncates the file in place."""

    def __init__(self, path: Path) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._path = path
        try:
            tables = json.loads(path.read_bytes())
            version = tables["meta"]["1"]["format"]
        except FileNotFoundError:
            return
        except (ValueError, LookupError, TypeError):
            aside = path.rename(path.with_suffix(f".damaged-{time.time_ns()}"))
            log.warning("%s is damaged; it is now %s, and a new history begins", path, aside)
            return
        if version != FORMAT:
            raise InputError(f"{path}: format: this release reads format {FORMAT}, not {version!r}")
        self.write(tables)

    def flush(self) -> None:
        write_atomically(self._path, json.dumps(self.read()))


class History:
    def __init__(self, path: Path, table: str) -> None:
        database = TinyDB(path, storage=_AtomicStorage)
        if not database.table("meta").all():
            database.table("meta").insert({"format": FORMAT})
        assert isinstance(database.storage, _AtomicStorage)
        self._path, self._storage, self._table = path, database.storage, database.table(table)
        self._ids = deque(document.doc_id for document in self._table)
        self._lock = threading.Lock()
        self._next_write = 0.0
        self._is_unwritten, self._has_warned = True, False

    def add(self, document: dict[str, Any], keep: int) -> None:
        """Forgets all but the newest `keep`."""
        with self._lock:
            self._is_unwritten = True
            self._ids.append(self._table.insert(document))
            if surplus := [self._ids.popleft() for _ in range(len(self._ids) - keep)]:
                self._table.remove(doc_ids=surplus)

    def all(self) -> list[dict[str, Any]]:
        """Oldest first, each with its `id`."""
        return self.since()

    def since(self, after: int | None = None, limit: int | None = None) -> list[dict[str, Any]]:
        """The newest `limit` of those with an id over `after`, oldest first."""
        with self._lock:
            ids = [key for key in self._ids if key > (after or 0)]
            stored = (self._storage.read() or {}).get(self._table.name, {})
            return [{"id": key, **stored[str(key)]} for key in ids[max(0, len(ids) - (limit or len(ids))) :]]

    def write(self, if_due: bool = False) -> None:
        with self._lock:
            if not self._is_unwritten or (if_due and time.monotonic() < self._next_write):
                return
            cpu_before = time.thread_time()
            try:
                self._storage.flush()
                self._is_unwritten = self._has_warned = False
            except OSError as error:
                # The folder is gone once its testbed is down.
                if not self._has_warned and self._path.parent.exists():
                    log.warning("cannot write %s: %s", self._path, error.strerror)
                self._has_warned = True
            self._next_write = time.monotonic() + (time.thread_time() - cpu_before) / WRITING_SHARE
