"""Reads the chains that a file asks for, and notes what else in it differs from the running scenario."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from nfvpear.api.client.client import Json
from nfvpear.errors import InputError, Problem
from nfvpear.files import loading, typed
from nfvpear.files.packing import STORED_FILES, pack, with_paths
from nfvpear.model.builtins import functions_of, with_built_ins
from nfvpear.model.differences import differences, parts
from nfvpear.model.fields import FORMAT, Strict, Version
from nfvpear.model.references import chain_problems
from nfvpear.model.scenario import Chain, Function, Scenario

NETWORK_SECTIONS = {"switches", "links", "hosts", "npops", "functions"}
CHOSEN_BY_TESTBED = ("port", "ports", "ip", "mac", "ssh")
MOST_NOTES = 20


@dataclass(frozen=True)
class _ChainsAlone(Strict):
    chains: tuple[Chain, ...]
    format: Version = FORMAT


def read_wishes(path: Path, running: Scenario) -> tuple[tuple[Chain, ...], list[str]]:
    """Raises InputError unless every chain names what the running network has."""

    def build(data: object) -> tuple[tuple[Chain, ...], list[str]]:
        notes = []
        if isinstance(data, dict) and NETWORK_SECTIONS & {str(key).lower() for key in data}:
            scenario = typed.build_scenario(data)
            chains = scenario.chains
            # A function that the file configures must not run with its defaults instead.
            plain = [each.name for each in scenario.functions if each == Function(each.name)]
            # A built-in function that one of them doesn't list is on offer all the same.
            both = (
                with_built_ins(running, functions_of(chains)),
                with_built_ins(scenario, functions_of(running.chains)),
            )
            notes = [*_other_differences(*both), *_edited_files(running, scenario, path.parent)]
        else:
            chains = typed.build(_ChainsAlone, data).chains
            plain = functions_of(chains)
        if problems := list(_problems(with_built_ins(running, plain), chains, bool(notes)))[
            : typed.MOST_PROBLEMS
        ]:
            raise InputError(problems=problems)
        if len(notes) > MOST_NOTES:
            notes[MOST_NOTES:] = [f"and {len(notes) - MOST_NOTES} more"]
        return chains, notes

    return loading.load(path, build)


def _problems(running: Scenario, chains: tuple[Chain, ...], is_whole: bool) -> Iterator[Problem]:
    seen = set()
    for index, chain in enumerate(chains):
        if chain.id in seen:
            yield Problem(("chains", index, "id"), f"{chain.id!r} is given twice")
        seen.add(chain.id)
        for problem in chain_problems(running, chain):
            hint = "; --all applies the whole file" * is_whole
            yield Problem(
                ("chains", index, *problem.place), f"in the running scenario, {problem.cause}{hint}"
            )
        for key, end in (("from", chain.source), ("to", chain.target)):
            if end in running.switches and end not in running.host_named:
                yield Problem(("chains", index, key), f"{end} is a switch; a live chain's ends are hosts")


def _other_differences(running: Scenario, given: Scenario) -> Iterator[str]:
    old, new = _parts(running), _parts(given)
    for name in old | new:
        if name not in new:
            yield f"{name} is not in the file"
        elif name not in old:
            yield f"{name} is only in the file"
        else:
            chosen = {key: old[name][key] for key in CHOSEN_BY_TESTBED if key in old[name]}
            yield from (f"{name}: {line}" for line in differences(old[name], chosen | new[name]))


def _parts(scenario: Scenario) -> dict[str, Json]:
    """What differs between two machines' copies of one file is left out."""
    named = with_paths(scenario, lambda _place, path: Path(path).name)
    functions = tuple(replace(each, click=each.click or each.name) for each in named.functions)
    found = parts(replace(named, functions=functions))
    return {name: part | dict.fromkeys(("interface", "datapath_id")) for name, part in found.items()}


def _edited_files(running: Scenario, given: Scenario, folder: Path) -> Iterator[str]:
    """The controller's copy of an applied file is named by its content. Any other can't be compared."""
    mine = replace(given, functions=tuple(loading.anchored(each, folder) for each in given.functions))
    for function in pack(mine, insists=False)[0].functions:
        if was := running.function_named.get(function.name):
            for old, new in zip(was.files or [was.click], function.files or [function.click], strict=False):
                is_copy = old and Path(old).parent.parent.name == STORED_FILES
                if old and new and is_copy and Path(old).name == Path(new).name and not old.endswith(new):
                    yield f"function {function.name}: the file {Path(new).name} has been edited"
