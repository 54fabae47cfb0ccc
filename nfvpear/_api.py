"""Gathers the public names of planning, which the package loads on first use."""

from nfvpear._session import Session
from nfvpear.files.loading import load_placement, load_scenario
from nfvpear.model.checker import check
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.solve import solve

__all__ = [
    "Placement",
    "Scenario",
    "Session",
    "check",
    "load_placement",
    "load_scenario",
    "solve",
]
