"""The `literal` algorithm: equations 1-11 of NFV-PEAR with nothing pruned or relaxed. It is the baseline."""

from nfvpear.errors import InputError
from nfvpear.optimizer.bounds.pruning import Corridor
from nfvpear.optimizer.exact.formulation import Formulation
from nfvpear.optimizer.exact.program import Outcome, Program, Terms
from nfvpear.optimizer.exact.reading import Reading
from nfvpear.optimizer.exact.routes import Flows
from nfvpear.optimizer.exact.solvers import minimise
from nfvpear.optimizer.incumbent import Incumbent


def formulate(best: Incumbent) -> Formulation:
    """A variable for every instance, every step on every N-PoP and every virtual link on every arc."""
    problem, program, routes = best.problem, Program(), []
    everywhere = range(len(problem.topology.tail))
    for variant in (variant for request in problem.possible() for variant in problem.variants(request)):
        problem.clock.check()
        npops = [list(problem.npops_of(step)) for step in variant.steps]
        arcs = [everywhere if link.fixed is None else link.fixed for link in variant.links]
        routes.append(Flows(program, problem, variant, Corridor(npops, arcs), best.costs))
    whole = {function for function, may_split in enumerate(problem.may_split) if not may_split}
    return Formulation(program, best, best.costs, routes, whole | problem.told_apart)


def solve_literally(best: Incumbent) -> None:
    """As printed, every chain is placed. Only if that can't be done is admission a question of its own."""
    problem = best.problem
    if problem.options.objective != "pear":
        raise InputError(
            f"algorithm literal can't honour the objective {problem.options.objective}; use auto"
        )
    model = formulate(best)
    rows_without_quotas = len(model.program.rows)
    model.admit_at_least(dict(zip(problem.ranks, problem.by_rank(problem.possible()), strict=True)))
    outcome = _minimise(best, model, model.cost(best.costs))
    if outcome.values is None and outcome.finished:
        del model.program.rows[rows_without_quotas:]
        for rank in problem.ranks:
            if not (most := _minimise(best, model, model.admissions(rank))).finished:
                return
            model.admit_at_least({rank: round(-most.bound)})
        outcome = _minimise(best, model, model.cost(best.costs))
    if outcome.values is not None and model.complete and problem.is_whole:
        best.admission_proven = True
        best.raise_bound(outcome.bound)


def _minimise(best: Incumbent, model: Formulation, terms: Terms) -> Outcome:
    outcome = minimise(model.program, terms, best.problem.clock, seed=best.problem.seed)
    if outcome.values is not None and not Reading(model, outcome.values, best).is_valid:
        return Outcome(None, outcome.bound, False)
    return outcome
