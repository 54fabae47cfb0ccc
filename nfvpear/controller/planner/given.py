"""Takes over a placement that a user has made."""

import re
from dataclasses import replace

from nfvpear.controller.planner.identities import as_new
from nfvpear.controller.planner.state import State
from nfvpear.errors import Conflict
from nfvpear.model import checker
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.model.scores import scored
from nfvpear.model.usage import Usage

MOST_FAULTS = 20
_PLAIN_ID = re.compile(r"(?!.*\d{10})\w[\w.-]{0,63}", re.ASCII)
"""Fit for SOAP, logs and metrics, and with a number that the controller can count on from."""


def checked(problem: Scenario, state: State, given: Placement) -> Placement:
    """With its true cost. Raises Conflict with the checker's faults."""
    unable = {chain.id for chain in state.chains} - problem.chain_named.keys()
    rejected = tuple(no for no in given.rejected if no.id not in unable)
    usage = Usage(problem, replace(given, rejected=rejected, seconds=0), state.placement)
    if faults := checker.faults(usage):
        notes = [f"and {len(faults) - MOST_FAULTS} more"] if len(faults) > MOST_FAULTS else []
        notes += [f"drained, and so without cpu: {', '.join(state.drained)}"] if state.drained else []
        notes += [f"down: {state.outages}"] if state.outages else []
        notes += [f"measured above what they declare: {', '.join(state.demands)}"] if state.demands else []
        notes += [f"unable to run: {', '.join(sorted(unable))}"] if unable else []
        raise Conflict(
            f"the placement is not valid: {'; '.join(faults[:MOST_FAULTS])}"
            + "".join(f" ({n})" for n in notes)
        )
    return scored(problem.control.objective, usage)


def with_own_ids(running: Placement, given: Placement, number: int) -> tuple[Placement, int]:
    """Like `with_fresh_ids`, but only for an id that another instance has now: both must run at once."""
    changed = [each.id for each in given.instances if running.instance_named.get(each.id) != each]
    renamed = {key for key in changed if key in running.instance_named or not _PLAIN_ID.fullmatch(key)}
    endings = [key.rpartition("-")[2] for key in changed if key not in renamed]
    return as_new(given, renamed, max([number, *[int(each) + 1 for each in endings if each.isdigit()]]))
