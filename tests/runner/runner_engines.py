"""Runs one configuration on our runner and, where `click` is on PATH, on real Click."""

import contextlib
import io
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pytest

from nfvpear.runner.cli import main

REPOSITORY = Path(__file__).resolve().parents[2]
COMMANDS = {"runner": [sys.executable, "-m", "nfvpear.runner"]}
if real_click := shutil.which("click"):
    COMMANDS["click"] = [real_click]

on_each_engine = pytest.mark.parametrize("engine", list(COMMANDS))

SOURCE = "FromDump(in.pcap, STOP true)"


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str
    dumps: dict[str, list[bytes]]


def sink(name: object = "out") -> str:
    """An element whose packets end up in `Outcome.dumps[name]`."""
    return f"ToDump({name}.pcap, SNAPLEN 0)"


def run(engine: str, config: str, frames: Sequence[bytes] = (), arguments: Sequence[str] = ()) -> Outcome:
    """Runs `config` in a scratch folder, where SOURCE emits `frames`."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("test.click").write_text(config)
        Path("in.pcap").write_bytes(pcap_of(frames))
        status, stdout, stderr = _execute(engine, ["test.click", *arguments])
        dumps = {path.stem: frames_of(path.read_bytes()) for path in Path().glob("*.pcap")}
    del dumps["in"]
    return Outcome(status, stdout, stderr, dumps)


def outputs(
    engine: str, config: str, frames: Sequence[bytes], arguments: Sequence[str] = ()
) -> dict[str, list[bytes]]:
    outcome = run(engine, config, frames, arguments)
    assert outcome.status == 0, outcome.stderr
    return outcome.dumps


def through(
    engine: str, elements: str, frames: Sequence[bytes], arguments: Sequence[str] = ()
) -> list[bytes]:
    return outputs(engine, f"{SOURCE} -> {elements} -> {sink()}", frames, arguments)["out"]


def _execute(engine: str, arguments: list[str]) -> tuple[int, str, str]:
    if engine == "click":
        done = subprocess.run([*COMMANDS[engine], *arguments], capture_output=True, text=True, timeout=20)
        return done.returncode, done.stdout, done.stderr
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        return main(arguments), out.getvalue(), err.getvalue()


def pcap_of(frames: Sequence[bytes], order: str = "<", magic: int = 0xA1B2C3D4) -> bytes:
    records = (struct.pack(order + "IIII", 1, 5000, len(frame), len(frame)) + frame for frame in frames)
    return struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, 65535, 1) + b"".join(records)


def frames_of(pcap: bytes) -> list[bytes]:
    frames, position = [], 24
    while position < len(pcap):
        (length,) = struct.unpack_from("=I", pcap, position + 8)
        position += 16 + length
        frames.append(pcap[position - length : position])
    return frames
