import pytest
from support.rig import Rig
from support.scenarios import line

from nfvpear.optimizer.solve import optimize


@pytest.fixture
def start(tmp_path):
    """Starts a controller on `line`, in place of the last one."""
    rigs = []

    def start(platform=None, solver=optimize, switches=None, **sections):
        for rig in rigs:
            rig.stop()
        rigs.append(Rig(tmp_path, line(**sections), platform, solver, switches))
        return rigs[-1]

    yield start
    for rig in rigs:
        rig.stop()
