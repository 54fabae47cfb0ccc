"""Writes results into a folder."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from nfvpear.errors import InputError
from nfvpear.files.tables import csv_text

FORMAT = 1
"""Of the JSON results."""
Record = Mapping[str, object]


def check_folder(folder: Path) -> None:
    """Refuses one that can't be written, before any work is spent on it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{folder}: can't hold the results: {existing} is no folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: can't hold the results: {existing} is not writable")


def write_csv(path: Path, records: Sequence[Record], header: Sequence[str] = ()) -> None:
    """A column for each key that any record has."""
    columns = list(dict.fromkeys([*header, *(key for record in records for key in record)]))
    rows = ([_tidy(record.get(key)) for key in columns] for record in records)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(csv_text(columns, rows), encoding="utf-8")


def json_text(results: Record) -> str:
    return json.dumps(_tidy({"format": FORMAT, **results}), indent=1)


def _tidy(value: object) -> object:
    """Without the last digits, which only the order of summing decides."""
    if isinstance(value, float):
        return int(rounded) if (rounded := float(f"{value:.9g}")).is_integer() else rounded
    if isinstance(value, Mapping):
        return {key: _tidy(item) for key, item in value.items()}
    return [_tidy(item) for item in value] if isinstance(value, list | tuple) else value
