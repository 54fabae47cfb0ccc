"""What one solve's algorithms share."""

from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.distances import Distances
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.local.sizing import Sizer
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.routing import Router


class Workspace:
    def __init__(self, problem: Problem, clock: Clock, seed: int) -> None:
        self.problem, self.clock = problem, clock
        self.seed = int(seed) % 2**31
        self.best = Incumbent(problem)
        self.distances = Distances(problem, clock)
        self.router = Router(problem, self.distances)
        self.sizer = Sizer(problem)
