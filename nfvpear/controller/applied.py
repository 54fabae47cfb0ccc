"""Stores a scenario with its files, and decides which scenario a start uses."""

import logging
import os
import shutil
from dataclasses import replace
from pathlib import Path

from nfvpear.controller.planner.state import Applied, State
from nfvpear.controller.planner.state_file import StateFile
from nfvpear.files.loading import load_scenario
from nfvpear.files.packing import STORED_FILES, Attachments, digest, origin_of, pack, unpack
from nfvpear.model.builtins import functions_of, with_built_ins
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.model.wiring import datapath_ids, wired
from nfvpear.network.site import Site, find_site, locate
from nfvpear.testbed import changing

log = logging.getLogger(__name__)
MOST_SEEN = 50
TESTBEDS_OWN = "the testbed's scenario"


def signature(packed: Scenario, on_testbed: bool) -> str:
    """Equal for two readings of a file, unless more than its chains has changed."""
    scenario = replace(wired(packed), chains=(), datapath_ids=datapath_ids(packed))
    if on_testbed:
        scenario = replace(scenario, npops=tuple(replace(p, ssh=None, interface="") for p in scenario.npops))
    return digest(scenario)


def of_file(site: Site) -> Applied:
    """The scenario that a start has read, with its files as they are now."""
    packed, attachments = pack(site.scenario, insists=False)
    origin = origin_of(site.file) if site.file else TESTBEDS_OWN
    seen = (signature(packed, bool(site.testbed)),)
    read = Applied(scenario=replace(packed, chains=()), attachments=attachments, origin=origin, seen=seen)
    return _having_seen(read, origin, packed.chains)


def _having_seen(applied: Applied, origin: str, chains: tuple[Chain, ...]) -> Applied:
    others = [item for item in applied.chains_seen.items() if item[0] != origin]
    kept = others[:1] + others[1:][-MOST_SEEN:]
    return replace(applied, chains_seen=dict(kept) | {origin: digest(chains)})


def following(before: Applied, packed: Scenario, attachments: Attachments, origin: str, own: str) -> Applied:
    """What a request has applied. `own` is its signature."""
    seen = (*[each for each in before.seen if each != own], own)
    applied = Applied(
        scenario=replace(packed, chains=()),
        attachments=attachments,
        origin=origin,
        # The first is that of the file which the controller is started with.
        seen=seen[:1] + seen[1:][-MOST_SEEN:],
        by_request=True,
        chains_seen=before.chains_seen,
    )
    return _having_seen(applied, origin, packed.chains)


def unpacked(applied: Applied, folder: Path) -> Scenario:
    return unpack(applied.scenario, applied.attachments, folder / STORED_FILES)


def remove_other_files(applied: Applied, folder: Path) -> None:
    used = {name.partition("/")[0] for name in applied.attachments} | {digest({})}
    for each in folder.glob(f"{STORED_FILES}/*"):
        if each.name not in used:
            shutil.rmtree(each, ignore_errors=True)


def site_in_use(scenario_file: str | None) -> Site:
    """Like `find_site`. But the stored scenario goes on, unless the named file has been edited since."""
    file = scenario_file or os.environ.get("NFVPEAR_SCENARIO")
    named = load_scenario(file) if file else None
    folder, testbed = locate(file, named)
    applied = StateFile(folder / "state.json").load_applied()
    # Without a file or a testbed, only what was applied by request names a network.
    if not applied or not (file or testbed or applied.by_request):
        return find_site(file)
    if file and named:
        read = signature(pack(named, insists=False)[0], bool(testbed))
        is_edited = (
            read != applied.seen[-1] if origin_of(file) == applied.origin else read not in applied.seen
        )
        if is_edited and applied.by_request:
            log.warning("%s is new or edited, so it replaces what was applied from %s", file, applied.origin)
        if is_edited or not applied.by_request:
            return find_site(file)
        log.info("%s is as it was before `apply --all`, so only edits to its chains count", file)
    scenario = replace(applied.scenario, chains=named.chains if named else ())
    return Site(scenario, folder, testbed, file, is_stored=True)


def at_start(site: Site, stored: State) -> tuple[Scenario, Applied, State]:
    """The scenario to run, the same as it would be stored, and the state to start from."""
    if site.is_stored and (applied := stored.applied):
        chains = site.scenario.chains if site.file else stored.from_scenario
        scenario = replace(unpacked(applied, site.folder), chains=chains)
        if site.file:
            origin, known = origin_of(site.file), applied.chains_seen
            # Another file may have been named since, and that its chains differ is no edit to this one.
            if known.get(origin, known.get(TESTBEDS_OWN)) == digest(chains):
                stored = replace(stored, from_scenario=chains)
            stored = replace(stored, applied=(applied := _having_seen(applied, origin, chains)))
        if site.testbed:
            # A crash may have come between building nodes and storing their scenario.
            scenario = changing.build(site.testbed, scenario)
    else:
        scenario, applied = site.scenario, of_file(site)
        stored = replace(stored, applied=applied if site.file else None)
    unlisted = functions_of(stored.with_scenario_edits(scenario.chains).chains)
    return with_built_ins(scenario, [*stored.builtins, *unlisted]), applied, stored
