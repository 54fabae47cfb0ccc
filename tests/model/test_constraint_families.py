"""Each family of the checker, just inside and just outside its limit."""

from dataclasses import replace

import pytest
from support.diamond import chain, diamond, placed, route

from nfvpear import check
from nfvpear.model.checker.rule import RULES
from nfvpear.model.keys import keys_in_use

FG = chain(through="fg")
TOGETHER, APART = placed(route("ab fB2 b gB2 bd")), placed(route("ab fB2 bdc gC2 cd"))
SHARED = placed(route(), route(name="y"))
SEPARATE = placed(route(), route("ab fB2' bd", "y"))
SWAPPED = placed(route("ab gB2 b fB2 bd", order=[1, 0]))
PIECES = {"delay_ms": 1, "delay_pieces": [{"ms_per_mbps": 0.1}, {"base_ms": -6, "ms_per_mbps": 0.5}]}
TO_C = [{"to": "c", "share": 0.25}]
FORKED = placed(route(branches=[route("bac")]))


def memory(amount):
    return {"resources": {"memory": amount}}


def within(*bounds, through="fg"):
    """Steps, each with its `max_delay_ms`."""
    return {"through": [{"function": f, "max_delay_ms": ms} for f, ms in zip(through, bounds, strict=False)]}


BRANCH_TO_G = placed(route(branches=[route("bdc gC2 c")]))
VALID = {
    "resources": (diamond(FG, f=memory(3), g=memory(5), b=memory(8)), TOGETHER),
    "a size's own resources": (
        diamond(f=memory(9) | {"sizes": [{"cpu": 2} | memory(1)]}, b=memory(1)),
        placed(),
    ),
    "switching: 2 + 0.4 x (10 + 10)": (diamond(b={"switching_cpu_per_mbps": 0.4}), placed()),
    "a drained N-PoP switches nothing": (
        diamond(chain(through=""), b={"cpu": 0, "switching_cpu_per_mbps": 1}),
        placed(route("abd")),
    ),
    "max_per_npop": (diamond(chain(), chain("y"), f={"max_per_npop": 1}), SHARED),
    "a stand-by": (diamond(f={"min_npops": 2}), placed(idle=["fC1"])),
    "min_npops of a function that doesn't run": (diamond(g={"min_npops": 2}), placed()),
    "min_npops of a chain": (diamond(FG | {"min_npops": 2}), APART),
    "affinity": (diamond(FG, constraints={"affinity": [["f", "g"]]}), TOGETHER),
    "affinity binds no chain that crosses one": (
        diamond(chain(through="ff"), constraints={"affinity": [["f", "g"]]}),
        placed(route("ab fB2 bdc fC2 cd")),
    ),
    "anti_affinity": (diamond(FG, constraints={"anti_affinity": [["f", "g"]]}), APART),
    "isolation": (diamond(chain(), chain("y"), constraints={"isolation": [["x", "y"]]}), SEPARATE),
    "simple_route": (diamond(FG | {"simple_route": True}), TOGETHER),
    "a simple route's branches may meet": (
        diamond(chain(branches=TO_C, simple_route=True)),
        placed(route(branches=[route("bdc")])),
    ),
    "pin": (diamond(chain(pin={"npops": ["B"], "paths": [["a", "b"], ["b", "d"]]})), placed()),
    "any order": (diamond(FG | {"order": []}), SWAPPED),
    "compressing first: 2 x 0.5 x 100": (
        diamond(
            FG | {"order": [], "bandwidth_mbps": 100}, g={"ratio": 0.5}, f={"sizes": [{"cpu": 2, "mbps": 50}]}
        ),
        SWAPPED,
    ),
    "pieces at 10 Mbit/s each: 2 + 1": (diamond(chain(max_delay_ms=3), chain("y"), f=PIECES), SEPARATE),
    "the slowest endpoint: 1 + 1 + 2": (diamond(chain(branches=TO_C, max_delay_ms=4)), FORKED),
    "two cores: 24e6 / 12000 x 0.001": (
        diamond(chain(cpu=0, mbps=24), f={"seconds_per_packet": 0.001}),
        placed(),
    ),
    "each step's delay: 1, then 1 + 2": (diamond(chain() | within(1, 3)), APART),
    "a step's delay leaves out processing": (diamond(chain() | within(1, 0), f={"delay_ms": 5}), TOGETHER),
    "a step's bound goes with it to another place": (diamond(chain(order=[]) | within(0, 1)), SWAPPED),
    "a branch's step counts from the fork": (
        diamond(chain(branches=[{"to": "c"} | within(3, through="g")])),
        BRANCH_TO_G,
    ),
    "a stored split of a stateful step": (diamond(f={"stateful": True}), placed(route("ab fB2+fB2' bd"))),
}
FAULTY = {
    "take 8 memory of 7": (diamond(FG, f=memory(3), g=memory(5), b=memory(7)), TOGETHER),
    "take 2 memory of 1": (diamond(f={"sizes": [{"cpu": 2} | memory(2)]}, b=memory(1)), placed()),
    "take 3 memory of 0": (diamond(f=memory(3), c=memory(7)), placed()),
    "switching takes 8.2 cpu and instances 2, of 10": (diamond(b={"switching_cpu_per_mbps": 0.41}), placed()),
    "switching takes 16 cpu": (diamond(chain(symmetric=True), b={"switching_cpu_per_mbps": 0.4}), placed()),
    "f is not allowed on B": (diamond(f={"not_on": ["B"]}), placed()),
    "runs 2 instances of f; max_per_npop is 1": (
        diamond(chain(), chain("y"), f={"max_per_npop": 1}),
        SEPARATE,
    ),
    "runs on 1 N-PoPs; min_npops is 2": (diamond(f={"min_npops": 2}), placed(idle=["fB1"])),
    "uses 1 N-PoPs; min_npops is 2": (diamond(FG | {"min_npops": 2}), TOGETHER),
    "f and g have an affinity": (diamond(FG, constraints={"affinity": [["f", "g"]]}), APART),
    "B: runs both f and g": (diamond(constraints={"anti_affinity": [["f", "g"]]}), placed(idle=["gB1"])),
    "serves both x and y": (diamond(chain(), chain("y"), constraints={"isolation": [["x", "y"]]}), SHARED),
    "passes d twice": (diamond(FG | {"simple_route": True}), APART),
    "passes a twice": (diamond(chain(branches=TO_C, simple_route=True)), FORKED),
    "does not follow its pin": (diamond(chain(pin={"npops": ["C"]})), placed()),
    "not follow its pin": (
        diamond(chain(pin={"npops": ["B"], "paths": [list("acdb"), list("bd")]})),
        placed(),
    ),
    "must cross f before g": (diamond(FG | {"order": [["f", "g"]]}), SWAPPED),
    "cross f before g": (diamond(FG), SWAPPED),
    "takes 6 ms; max_delay_ms is 3": (diamond(chain(max_delay_ms=3), chain("y"), f=PIECES), SHARED),
    "takes 4 ms; max_delay_ms is 3": (diamond(chain(branches=TO_C, max_delay_ms=3)), FORKED),
    "takes 1 ms to step 0, whose max_delay_ms is 0.9": (diamond(chain() | within(0.9, 3)), APART),
    "takes 3 ms to step 1, whose max_delay_ms is 2.9": (diamond(chain() | within(1, 2.9)), APART),
    "to step 0, whose max_delay_ms is 0": (diamond(chain(order=[]) | within(1, 0)), SWAPPED),
    "to step 1, whose max_delay_ms is 2": (
        diamond(chain(branches=[{"to": "c"} | within(2, through="g")])),
        BRANCH_TO_G,
    ),
    "whose max_delay_ms is 0.5": (diamond(chain(max_delay_ms=1, penalty_per_ms=1) | within(0.5)), placed()),
    "f is not allowed on C": (diamond(f={"only_on": ["B"]}), placed(route("ac fC2 cd"))),
    "max_instances is 1": (diamond(chain(), chain("y"), f={"max_instances": 1}), SEPARATE),
    "needs 1 branches": (diamond(chain(branches=TO_C)), placed()),
    "needs 0 branches": (diamond(), FORKED),
    "path 2 is no simple path from b to c": (
        diamond(chain(branches=TO_C)),
        placed(route(branches=[route("ac")])),
    ),
    "carries 4 cpu of 2": (
        diamond(chain(cpu=0, mbps=24, packet_bytes=750), f={"seconds_per_packet": 0.001}),
        placed(),
    ),
}


@pytest.mark.parametrize("name", VALID)
def test_valid(name):
    assert check(*VALID[name]) == []


@pytest.mark.parametrize("fault", FAULTY)
def test_one_fault(fault):
    (found,) = check(*FAULTY[fault])
    assert fault in found


def test_every_key_that_has_a_rule_is_tried_here():
    used = set().union(*(keys_in_use(scenario) for scenario, _ in FAULTY.values()))
    assert {key for rule in RULES for key in rule.keys} - used == {"chain.frozen", "function.stateful"}
    assert keys_in_use(diamond(chain(frozen=True))) - keys_in_use(diamond()) == {"chain.frozen"}


@pytest.mark.parametrize("text", ["ac fC2 cd", "acdb fB2 bd", "ab fB2' bd", "ab fB2+fB2' bd"])
def test_a_frozen_chain_may_not_move(text):
    scenario = diamond(chain(frozen=True))
    assert check(scenario, placed(), placed()) == check(scenario, placed(route(text))) == []
    assert check(scenario, placed(route(text)), placed()) == ["chain x: is frozen, and has moved"]


def test_a_frozen_chain_heals_when_its_npop_or_link_is_gone():
    scenario, moved = diamond(chain(frozen=True)), placed(route("ac fC2 cd"))
    assert check(diamond(chain(frozen=True), b={"cpu": 0}), moved, placed()) == []
    assert check(replace(scenario, links=scenario.links[1:]), moved, placed()) == []


def test_a_replan_may_not_split_a_stateful_step_anew():
    scenario, split = diamond(f={"stateful": True}), placed(route("ab fB2+fB2' bd"))
    assert check(scenario, split, split) == []
    assert check(scenario, split, placed()) == ["chain x: step 0 is split, and f is stateful"]
