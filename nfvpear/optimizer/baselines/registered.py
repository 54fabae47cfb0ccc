"""The heuristics as algorithms, where their entry points find them."""

from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.baselines import POLICIES


class Heuristic:
    """It is found and called as a user's algorithm is. `solve` runs its policy on its own clock."""

    def __init__(self, name: str) -> None:
        self.__name__, self.policy = name, POLICIES[name]

    def __call__(self, scenario: Scenario, previous: Placement | None, time_limit: float) -> Placement:
        from nfvpear.optimizer.solve import solve

        return solve(scenario, previous, scenario.control.objective, self, time_limit)


viterbi, masrn, tap_vnf = Heuristic("viterbi"), Heuristic("masrn"), Heuristic("tap-vnf")
first_fit, best_fit, worst_fit = Heuristic("first-fit"), Heuristic("best-fit"), Heuristic("worst-fit")
