"""Writes the file that a user names, so that a failure leaves what was there."""

import os
import stat
from collections.abc import Iterable
from pathlib import Path

from nfvpear.errors import InputError
from nfvpear.system import storage


def check_output(path: Path, inputs: Iterable[str]) -> None:
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder")
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: there is no folder {path.parent}")
    if os.path.realpath(path) in map(os.path.realpath, inputs):
        raise InputError(f"{path}: is an input too, and would be overwritten")


def write_output(path: Path, text: str) -> None:
    try:
        mode = path.stat().st_mode if path.exists() else stat.S_IFREG | 0o666
        if stat.S_ISREG(mode):
            storage.write_atomically(path.resolve(), text, stat.S_IMODE(mode))
        else:
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror}") from None
