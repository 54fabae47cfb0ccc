"""Addresses as a configuration writes them. Each parser returns None for a word of another shape."""

from __future__ import annotations

import re

_DOTTED = re.compile(r"[0-9]{1,3}(\.[0-9]{1,3}){0,3}")
_ETHERNET = re.compile(r"[0-9a-fA-F]{1,2}([:-])(?:[0-9a-fA-F]{1,2}\1){4}[0-9a-fA-F]{1,2}")


def parse_address(word: str) -> int | None:
    return _leading_octets(word) if word.count(".") == 3 else None


def parse_prefix(word: str) -> tuple[int, int] | None:
    """The address and mask of `10.0.0.0/8`, `10/8` or `10.0.0.0/255.0.0.0`."""
    written, _, length = word.partition("/")
    address = _leading_octets(written)
    if re.fullmatch("[0-9]{1,2}", length) and int(length) <= 32:
        mask: int | None = 0xFFFFFFFF ^ (0xFFFFFFFF >> int(length))
    else:
        mask = parse_address(length)
    if address is None or mask is None or mask & (0xFFFFFFFF >> 8 * (written.count(".") + 1)):
        return None
    return address, mask


def parse_ethernet(word: str) -> int | None:
    found = _ETHERNET.fullmatch(word)
    return int("".join(part.zfill(2) for part in word.split(found[1])), 16) if found else None


def _leading_octets(word: str) -> int | None:
    if not _DOTTED.fullmatch(word):
        return None
    octets = [int(part) for part in word.split(".")]
    return int.from_bytes(bytes(octets).ljust(4, b"\0"), "big") if max(octets) < 256 else None
