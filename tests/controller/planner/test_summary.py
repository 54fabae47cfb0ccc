from dataclasses import replace

import pytest
from support.scenarios import chain, line, links

from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.controller.planner.planning import Planning
from nfvpear.controller.planner.state import State
from nfvpear.files.typed import build_chain
from nfvpear.optimizer.solve import optimize


@pytest.mark.parametrize(
    ("newcomer", "solved", "sizes"),
    [
        (chain("new", cpu=1, bandwidth_mbps=1), [2], [25]),
        (chain("new", cpu=1, bandwidth_mbps=35), [61], [25]),
        (chain("new", cpu=60, bandwidth_mbps=1), [2, 61], [100]),
    ],
    ids=["it fits as things are", "a link might fill", "an instance must make way"],
)
def test_a_summary_is_used_only_where_the_whole_problem_would_agree(newcomer, solved, sizes):
    many = [chain(f"c{n}", cpu=0.25, bandwidth_mbps=1) for n in range(60)]
    scenario, asked = line(links=links("s1", "s2", "s3", bandwidth_mbps=100), chains=many), []

    def solver(problem, previous, options):
        asked.append(len(problem.chains))
        return optimize(problem, previous, options)

    planning = Planning(scenario, Catalogue(scenario), solver)
    running, added = planning.replan(State(chains=scenario.chains)), build_chain(newcomer, scenario)
    asked.clear()
    after = planning.admit(running, added)
    assert (asked, [instance.cpu for instance in after.placement.instances]) == (solved, sizes)
    whole = planning.replan(replace(running, chains=after.chains))
    assert (planning.faults(after), after.placement.objective) == ([], whole.placement.objective)
