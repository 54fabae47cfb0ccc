"""Reads a configuration file, however an editor saved it."""

from __future__ import annotations

import codecs
import os

from .errors import ConfigError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DOS_END_OF_FILE = "\x1a"


def read_config(path: str | os.PathLike[str]) -> str:
    """The file's text with Unix line ends and no byte-order mark, which real Click can read too."""
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            raw = file.read()
    except OSError as error:
        raise ConfigError(f"cannot read the file: {error.strerror}", path=name) from None

    mark, encoding = next((pair for pair in _BYTE_ORDER_MARKS if raw.startswith(pair[0])), (b"", "utf-8"))
    raw = raw[len(mark) :]
    if encoding == "utf-8" and b"\0" in raw:
        cause = "contains NUL bytes (binary, or UTF-16 without a byte-order mark); save the file as UTF-8"
        raise ConfigError(cause, raw.count(b"\n", 0, raw.index(b"\0")) + 1, name)
    try:
        return _unix_lines(raw.decode(encoding)).rstrip(_DOS_END_OF_FILE)
    except UnicodeDecodeError as error:
        line = _unix_lines(raw[: error.start].decode(encoding)).count("\n") + 1
        cause = f"byte 0x{raw[error.start]:02x} is not valid {encoding.upper()}; save the file as UTF-8"
        raise ConfigError(cause, line, name) from None


def _unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
