"""Assembles and loads small eBPF programs, so that an N-PoP needs no compiler."""

from __future__ import annotations

import contextlib
import ctypes
import os
import struct
from collections.abc import Iterator
from typing import NamedTuple

from .kernel import syscall

LOOKUP, UPDATE, STORE_BYTES, CLONE_REDIRECT, REDIRECT, LOAD_BYTES, SET_HASH = 1, 2, 9, 13, 23, 26, 48
"""The kernel's helper functions."""
DROP = 2
_MAP_CREATE, _PROGRAM_LOAD, _LRU_HASH, _CLASSIFIER = 0, 5, 9, 3
_WIDTH = {1: 0x10, 2: 0x08, 4: 0x00, 8: 0x18}


class Register(NamedTuple):
    number: int


class Stack(NamedTuple):
    """An address, so many bytes from the frame pointer."""

    offset: int


class Map(NamedTuple):
    descriptor: int


RESULT, PACKET, SCRATCH, FRAME = Register(0), Register(6), Register(7), Register(10)


def _bpf(command: int, attributes: bytes) -> int:
    return syscall("bpf", command, ctypes.create_string_buffer(attributes, 128), 128)


@contextlib.contextmanager
def _closing(descriptor: int) -> Iterator[int]:
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def lru_map(key_bytes: int, value_bytes: int, entries: int) -> Iterator[Map]:
    """It lasts as long as a program that uses it."""
    with _closing(_bpf(_MAP_CREATE, struct.pack("4I", _LRU_HASH, key_bytes, value_bytes, entries))) as made:
        yield Map(made)


class Code:
    """A traffic-control program. It begins by keeping its argument in PACKET."""

    def __init__(self) -> None:
        self._instructions: list[list[int]] = []
        self.move(PACKET, Register(1))

    def move(self, target: Register, value: Register | Stack | Map | int) -> None:
        if isinstance(value, Register):
            self._emit(0xBF, target, value)
        elif isinstance(value, Stack):
            self.move(target, FRAME)
            self._emit(0x07, target, constant=value.offset)
        elif isinstance(value, Map):
            self._emit(0x18, target, Register(1), constant=value.descriptor)
            self._emit(0)
        else:
            self._emit(0xB7, target, constant=value)

    def load(self, target: Register, base: Register, offset: int, width: int) -> None:
        self._emit(0x61 | _WIDTH[width], target, base, offset)

    def store(self, base: Register, offset: int, width: int, value: Register | int) -> None:
        if isinstance(value, Register):
            self._emit(0x63 | _WIDTH[width], base, value, offset)
        else:
            self._emit(0x62 | _WIDTH[width], base, offset=offset, constant=value)

    def multiply(self, target: Register, factor: int) -> None:
        self._emit(0x24, target, constant=factor)

    def xor(self, target: Register, other: Register) -> None:
        self._emit(0xAC, target, other)

    def call(self, helper: int, *arguments: Register | Stack | Map | int) -> None:
        """It overwrites the registers 0 to 5."""
        for number, argument in enumerate(arguments, 1):
            self.move(Register(number), argument)
        self._emit(0x85, constant=helper)

    def finish(self, verdict: Register | int = RESULT) -> None:
        self.move(RESULT, verdict)
        self._emit(0x95)

    @contextlib.contextmanager
    def when(self, register: Register, *values: int) -> Iterator[None]:
        """What is added inside runs only if the register has one of the values."""
        for later, value in zip(range(len(values), 0, -1), values):
            self._emit(0x15, register, offset=later, constant=value)
        with self._skipped_by(0x05, RESULT, 0):
            yield

    def unless(self, register: Register, value: int) -> contextlib.AbstractContextManager[None]:
        return self._skipped_by(0x15, register, value)

    def loaded(self) -> contextlib.AbstractContextManager[int]:
        """Its file descriptor."""
        text = b"".join(struct.pack("<BBhi", *each) for each in self._instructions)
        code, licence = ctypes.create_string_buffer(text), ctypes.create_string_buffer(b"Apache-2.0")
        fields = _CLASSIFIER, len(self._instructions), ctypes.addressof(code), ctypes.addressof(licence)
        return _closing(_bpf(_PROGRAM_LOAD, struct.pack("IIQQ", *fields)))

    @contextlib.contextmanager
    def _skipped_by(self, jump: int, register: Register, value: int) -> Iterator[None]:
        self._emit(jump, register, constant=value)
        start = len(self._instructions)
        yield
        self._instructions[start - 1][2] = len(self._instructions) - start

    def _emit(
        self,
        code: int,
        target: Register = RESULT,
        source: Register = RESULT,
        offset: int = 0,
        constant: int = 0,
    ) -> None:
        self._instructions.append([code, source.number << 4 | target.number, offset, constant])
