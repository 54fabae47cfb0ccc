"""The state on disk. A change is written as a draft before it is made, and counts once that is renamed."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from nfvpear.controller.planner.state import State
from nfvpear.files import typed
from nfvpear.files.loading import load
from nfvpear.model.fields import to_plain
from nfvpear.model.placement import NOTHING_PLACED
from nfvpear.network.steering.ledger import Ledger
from nfvpear.system import storage


class StateFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._texts: dict[int, tuple[object, str]] = {}
        """Chains and routes as last written, by identity: most are the same from one change to the next."""

    def load(self) -> State:
        storage.draft_of(self._path).unlink(missing_ok=True)
        return load(self._path, lambda data: typed.build(State, data)) if self._path.exists() else State()

    def prepare(self, state: State) -> None:
        """Raises OSError when the disk is full."""
        placement = state.placement
        parts = (*state.chains, *state.from_scenario, *placement.chains)
        self._texts = {id(p): self._texts.get(id(p)) or (p, json.dumps(to_plain(p))) for p in parts}
        rest = replace(state, chains=(), from_scenario=(), placement=NOTHING_PLACED, ledger=Ledger())
        text = _object(
            rest,
            chains=self._list(state.chains),
            from_scenario=self._list(state.from_scenario),
            placement=_object(replace(placement, chains=()), chains=self._list(placement.chains)),
            ledger=json.dumps(vars(state.ledger)),
        )
        storage.write_draft(self._path, text + "\n")

    def commit(self) -> None:
        storage.draft_of(self._path).replace(self._path)
        storage.sync_folder(self._path.parent)

    def discard(self) -> None:
        storage.draft_of(self._path).unlink(missing_ok=True)

    def _list(self, parts: Iterable[object]) -> str:
        return "[" + ",\n".join(self._texts[id(part)][1] for part in parts) + "]"


def _object(value: object, **ready: str) -> str:
    """As JSON, with the text of some keys given."""
    texts = {key: json.dumps(item) for key, item in to_plain(value).items()} | ready
    return "{" + ",\n".join(f'"{key}": {text}' for key, text in texts.items()) + "}"
