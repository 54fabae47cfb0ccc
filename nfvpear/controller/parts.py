"""The parts of a controller that hold a scenario. Another scenario gets new ones, all at once."""

from dataclasses import dataclass

from nfvpear.controller.collector.collector import Collector
from nfvpear.controller.mender import Mender
from nfvpear.controller.operations import Operations
from nfvpear.controller.views import Views
from nfvpear.model.scenario import Scenario


@dataclass(frozen=True)
class Parts:
    scenario: Scenario
    operations: Operations
    mender: Mender
    collector: Collector
    views: Views
