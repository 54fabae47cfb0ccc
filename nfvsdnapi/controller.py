"""Reads the controller's scenario, and makes an SFC's chains there what they should be."""

import contextlib
import warnings
from collections.abc import Sequence

from nfvpear.api.client import Client
from nfvpear.errors import Conflict, NfvpearError
from nfvpear.files.typed import build, build_chain
from nfvpear.model.fields import to_plain
from nfvpear.model.scenario import Chain, Scenario
from nfvsdnapi.chains import Json, is_own


def read_scenario(client: Client) -> Scenario:
    return build(Scenario, client.scenario())


def running_chains(scenario: Scenario, sfc_id: str) -> dict[str, Chain]:
    """An SFC's chains are pinned, which tells them from an operator's."""
    return {chain.id: chain for chain in scenario.chains if is_own(sfc_id, chain.id) and chain.pin}


def replace_chains(client: Client, scenario: Scenario, sfc_id: str, bodies: Sequence[Json]) -> None:
    """All or nothing. The ways back go first, so that no reply takes a short cut."""
    before = running_chains(scenario, sfc_id)
    wanted = {chain.id: chain for chain in (build_chain(body, scenario) for body in reversed(bodies))}
    for taken in wanted.keys() & scenario.chain_named.keys() - before.keys():
        raise Conflict(f"the id {taken} is taken by a chain that no SFC made")
    with contextlib.ExitStack() as undo:
        for chain_id in dict.fromkeys([*wanted, *before]):
            old, new = before.get(chain_id), wanted.get(chain_id)
            status = _change(client, chain_id, old, new).get("status", {})
            undo.callback(_change_back, client, chain_id, new, old)
            if "warning" in status and new and not new.paused:
                warnings.warn(f"chain {chain_id}: {status['warning']}", stacklevel=4)
        undo.pop_all()


def _change(client: Client, chain_id: str, old: Chain | None, new: Chain | None) -> Json:
    if new:
        return client.change_chain(chain_id, to_plain(new)) if old else client.add_chain(to_plain(new))
    client.remove_chain(chain_id)
    return {}


def _change_back(client: Client, chain_id: str, old: Chain | None, new: Chain | None) -> None:
    try:
        _change(client, chain_id, old, new)
    except NfvpearError as error:
        warnings.warn(f"chain {chain_id} could not be put back as it was: {error}", stacklevel=1)
