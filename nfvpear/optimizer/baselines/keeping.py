"""What the heuristics do first, on its own: a user's algorithm starts from it too."""

import math

from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.baselines.placer import Placer
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.naming import Namer
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.problem import Problem


def what_stays(scenario: Scenario, previous: Placement) -> Placement:
    """The running chains that can keep their N-PoPs. It is valid, but doesn't mention the others."""
    problem = Problem(scenario, previous, Options(), Clock(math.inf))
    problem.read_chains()
    placer = Placer(problem)
    running = sorted((r for r in problem.possible() if r.old_route), key=lambda r: -r.chain.priority)
    for request in placer.keep(running):
        placer.keep_npops(request)
    instances, routes = Namer(problem, resized_keep_ids=True).named(placer.solution.snapshot())
    return Placement(instances=instances, chains=routes)
