import importlib.util
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def workloads():
    """The benchmark's generator: the tests solve the scenarios that the published figures are about."""
    spec = importlib.util.spec_from_file_location(
        "workloads", Path(__file__).parents[2] / "benchmarks/workloads.py"
    )
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
