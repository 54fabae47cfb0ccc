"""The benchmark's generator: the tests solve the scenarios that the published figures are about."""

import runpy
from pathlib import Path
from types import SimpleNamespace

workloads = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/workloads.py")))
