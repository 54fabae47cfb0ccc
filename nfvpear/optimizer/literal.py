"""The `literal` algorithm: equations 1-11 with nothing pruned or relaxed. The baseline and test oracle."""

from nfvpear.optimizer.clock import Clock, OutOfTime
from nfvpear.optimizer.exact.cpsat import Goal, minimise
from nfvpear.optimizer.exact.flows import FlowChain, everywhere
from nfvpear.optimizer.exact.formulation import Formulation
from nfvpear.optimizer.exact.program import Program
from nfvpear.optimizer.plan import Incumbent, ranks
from nfvpear.optimizer.problem import Problem


def formulate(problem: Problem, clock: Clock) -> Formulation:
    """A variable for every instance, every task on every site and every leg on every arc."""
    program = Program()
    chains = []
    for demand in problem.demands:
        clock.check()
        chains.append(FlowChain(program, problem, demand, everywhere(problem, demand)))
    return Formulation(program, problem, chains, lambda _: True, clock)


def solve_literally(best: Incumbent, clock: Clock, seed: int) -> None:
    problem = best.problem
    settings = {"num_workers": 1, "linearization_level": 2, "random_seed": seed}

    def improve(model: Formulation, goal: Goal) -> float:
        outcome = minimise(model.program, goal, clock, settings)
        if outcome.values is not None:
            best.offer(model.read(outcome.values))
        if not outcome.finished:
            raise OutOfTime
        return outcome.bound

    model = formulate(problem, clock)
    for rank in ranks(problem.demands):
        model.admit_at_least({rank: round(-improve(model, Goal(model.admissions(rank))))})
    best.admission_proven = True
    best.raise_bound(improve(model, Goal(model.cost())))
    held = [Goal(model.cost(), best.score.cost)]
    outcome = minimise(
        model.program,
        Goal([(v, 1e4) for v, _ in model.instances()] + list(model.cpu())),
        clock,
        settings,
        held,
    )
    if outcome.values is not None:
        best.offer(model.read(outcome.values))
