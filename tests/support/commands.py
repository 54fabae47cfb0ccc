import json

import pytest

from nfvpear.cli.main import main
from support.rig import Rig
from support.scenarios import line


@pytest.fixture
def start(tmp_path_factory, monkeypatch):
    """A controller on a fake platform and switches, which clients and commands find by $NFVPEAR_URL."""
    rigs = []

    def start(**sections):
        rigs.append(Rig(tmp_path_factory.mktemp("rig"), line(**sections)))
        monkeypatch.setenv("NFVPEAR_URL", rigs[-1].http.base)
        return rigs[-1]

    yield start
    for rig in rigs:
        rig.stop()


@pytest.fixture
def nfvpear(capsys):
    """Runs a command, which must exit with `status`. Returns its JSON, or all its text."""

    def run(*words, status=0):
        found = main([str(word) for word in words])
        said = capsys.readouterr()
        assert found == status, said
        return json.loads(said.out) if "--json" in words else said.out + said.err

    return run
