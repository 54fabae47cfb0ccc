"""The optimiser's entry points."""

from contextlib import suppress

from nfvpear.errors import NfvpearError
from nfvpear.model.checker import check
from nfvpear.model.placement import Placement, Rejection
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.assembly import assemble
from nfvpear.optimizer.clock import Clock, OutOfTime
from nfvpear.optimizer.literal import solve_literally
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.plan import Incumbent
from nfvpear.optimizer.problem import Problem


def solve(
    scenario: Scenario,
    previous: Placement | None = None,
    objective: str = "pear",
    algorithm: str = "auto",
    time_limit: float = 10,
    *,
    seed: int = 0,
) -> Placement:
    """The best valid placement found within `time_limit` seconds, or until Ctrl-C."""
    return optimize(scenario, previous, Options(objective, algorithm, time_limit, seed))


def optimize(scenario: Scenario, previous: Placement | None, options: Options) -> Placement:
    clock = Clock(options.time_limit, options.should_stop)
    problem = Problem(scenario, previous, options.chain_weights)
    best = Incumbent(problem)
    with clock.stopping_on_ctrl_c(), suppress(OutOfTime):
        solve_literally(best, clock, options.seed)
    instances, routes = assemble(problem, best.plan)
    placement = Placement(
        status="optimal" if best.optimal else "feasible",
        objective=best.score.cost,
        bound=best.score.cost if best.optimal else None,
        seconds=clock.elapsed,
        instances=instances,
        chains=routes,
        rejected=tuple(
            Rejection(demand.chain.id, "it does not fit" if best.admission_proven else "not found in time")
            for demand, walk in zip(problem.demands, best.plan.walks, strict=True)
            if walk is None
        ),
    )
    if faults := check(scenario, placement):
        raise NfvpearError(f"the optimiser made an invalid placement: {'; '.join(faults[:5])}")
    return placement
