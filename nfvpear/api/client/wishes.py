"""Reads the chains that a file asks for, and notes what else in it differs from the running scenario."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from nfvpear.api.client.applying import differences
from nfvpear.api.client.client import Json
from nfvpear.errors import InputError, Problem
from nfvpear.files import loading, typed
from nfvpear.model.fields import FORMAT, Strict, Version, to_plain
from nfvpear.model.references import chain_problems
from nfvpear.model.scenario import Chain, Scenario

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
            chains, notes = scenario.chains, list(_other_differences(running, scenario))
        else:
            chains = typed.build(_ChainsAlone, data).chains
        if problems := list(_problems(running, chains))[: typed.MOST_PROBLEMS]:
            raise InputError(problems=problems)
        if len(notes) > MOST_NOTES:
            notes[MOST_NOTES:] = [f"and {len(notes) - MOST_NOTES} more"]
        return chains, notes

    return loading.load(path, build)


def _problems(running: Scenario, chains: tuple[Chain, ...]) -> Iterator[Problem]:
    seen = set()
    for index, chain in enumerate(chains):
        if chain.id in seen:
            yield Problem(("chains", index, "id"), f"{chain.id!r} is given twice")
        seen.add(chain.id)
        for problem in chain_problems(running, chain):
            yield Problem(("chains", index, *problem.place), f"in the running scenario, {problem.cause}")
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
    """All but the chains, by name. What differs between two machines' copies of one file is left out."""
    parts: dict[str, Json] = {f"switch {name}": {} for name in scenario.switches}
    for link in scenario.links:
        ports = {"ports": dict(zip(link.between, link.ports, strict=True))} if link.ports else {}
        parts[f"link {' - '.join(sorted(link.between))}"] = to_plain(link) | ports | {"between": None}
    parts |= {f"host {host.name}": to_plain(host) for host in scenario.hosts}
    parts |= {f"N-PoP {npop.name}": to_plain(npop) | {"interface": None} for npop in scenario.npops}
    for function in scenario.functions:
        click = Path(function.click or function.name).name
        files = [Path(name).name for name in function.files or ()]
        parts[f"function {function.name}"] = to_plain(function) | {"click": click, "files": files}
    settings = ("weights", "control", "prices", "constraints")
    return parts | {key: to_plain(getattr(scenario, key)) or {} for key in settings}
