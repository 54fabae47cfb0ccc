"""A key that the checker or the optimiser doesn't know is refused, never ignored."""

from dataclasses import dataclass, fields, replace

import pytest
from support.diamond import chain, diamond, placed

from nfvpear import InputError, check, solve
from nfvpear.model import checker
from nfvpear.model import scenario as model
from nfvpear.model.checker.rule import RULES, Rule
from nfvpear.model.keys import STRUCTURE, optional_keys
from nfvpear.optimizer import constraints, problem
from nfvpear.optimizer.options import ALGORITHMS

SECTIONS = {
    kind.__name__.lower(): kind
    for kind in (
        *(model.Scenario, model.Link, model.NPop, model.Function, model.Size, model.Weights),
        *(model.Prices, model.Constraints, model.Chain, model.Branch, model.Step),
    )
}


def with_new_field(row, value):
    """The same row, of a model that has gained `colour`."""

    @dataclass(frozen=True)
    class Newer(type(row)):
        colour: str | None = None

    return Newer(**{field.name: getattr(row, field.name) for field in fields(row)}, colour=value)


def coloured(section, value="red"):
    scenario = diamond()
    if section == "step":
        (only,) = scenario.chains
        return replace(scenario, chains=(replace(only, through=(with_new_field(only.through[0], value),)),))
    *others, last = getattr(scenario, f"{section}s")
    return replace(scenario, **{f"{section}s": (*others, with_new_field(last, value))})


def test_every_optional_key_is_known_to_both():
    keys = {f"{section}.{key}" for section, kind in SECTIONS.items() for key in optional_keys(section, kind)}
    assert "step.max_delay_ms" in keys
    assert keys - checker.known_keys() == keys - problem.known_keys() == set()


def test_every_key_that_is_claimed_is_in_the_model():
    there = {f"{section}.{field.name}" for section, kind in SECTIONS.items() for field in fields(kind)}
    assert (checker.known_keys() | problem.known_keys() | STRUCTURE) - there == {"options.held"}


@pytest.mark.parametrize("section", ["link", "npop", "function", "chain", "step"])
def test_a_new_field_is_refused_once_it_is_set(section):
    with pytest.raises(InputError, match=f"the checker can't honour {section}.colour"):
        check(coloured(section), placed())
    with pytest.raises(InputError, match=f"the optimiser can't honour {section}.colour"):
        solve(coloured(section))
    unset = coloured(section, None)
    assert check(unset, solve(unset)) == []


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_key_that_only_the_checker_knows_is_refused(algorithm, monkeypatch):
    monkeypatch.setattr(checker, "RULES", [*RULES, Rule(lambda _: iter(()), frozenset({"chain.colour"}))])
    assert check(coloured("chain"), placed()) == []
    with pytest.raises(InputError, match=r"the optimiser can't honour chain\.colour"):
        solve(coloured("chain"), algorithm=algorithm)


def test_a_key_that_only_the_optimiser_knows_is_refused(monkeypatch):
    monkeypatch.setattr(checker, "RULES", [each for each in RULES if "chain.pin" not in each.keys])
    with pytest.raises(InputError, match=r"the checker can't honour chain\.pin"):
        solve(diamond(chain(pin={"npops": ["C"]})))


def test_a_key_whose_constraint_is_missing_is_refused(monkeypatch):
    others = [family for family in constraints.families() if "chain.pin" not in family.keys]
    monkeypatch.setattr(constraints, "families", lambda: others)
    with pytest.raises(InputError, match=r"the optimiser can't honour chain\.pin"):
        solve(diamond(chain(pin={"npops": ["C"]})))
