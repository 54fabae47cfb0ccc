"""The state on disk. A change is written as a draft before it is made, and counts once that is renamed."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from nfvpear.controller.planner.state import Applied, State
from nfvpear.files import typed
from nfvpear.files.loading import load
from nfvpear.files.packing import digest
from nfvpear.model.fields import to_plain
from nfvpear.model.placement import NOTHING_PLACED
from nfvpear.network.steering.ledger import Ledger
from nfvpear.system import storage


class StateFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._texts: dict[int, tuple[object, str]] = {}
        """Chains and routes as last written, by identity: most are the same from one change to the next."""
        self._written: tuple[Applied, str] | None = None
        """The scenario of the last draft, and its file. It may be large, so the state only names it."""
        self._has_other_scenarios = True

    def load(self) -> State:
        storage.draft_of(self._path).unlink(missing_ok=True)
        if not self._path.exists():
            return State()
        return replace(load(self._path, _state), applied=self.load_applied())

    def load_applied(self) -> Applied | None:
        """It changes nothing, so it needs no lock on the folder. `load` reports a damaged state."""
        try:
            name = json.loads(self._path.read_bytes())["applied"]
        except (OSError, ValueError, LookupError, TypeError):
            return None
        return load(self._path.parent / str(name), lambda data: typed.build(Applied, data))

    def prepare(self, state: State) -> None:
        """Raises OSError when the disk is full."""
        placement = state.placement
        parts = (*state.chains, *state.from_scenario, *placement.chains)
        self._texts = {id(p): self._texts.get(id(p)) or (p, json.dumps(to_plain(p))) for p in parts}
        rest = replace(
            state, chains=(), from_scenario=(), placement=NOTHING_PLACED, ledger=Ledger(), applied=None
        )
        text = _object(
            rest,
            chains=self._list(state.chains),
            from_scenario=self._list(state.from_scenario),
            placement=_object(replace(placement, chains=()), chains=self._list(placement.chains)),
            ledger=json.dumps(vars(state.ledger)),
            **({"applied": json.dumps(self._write(state.applied))} if state.applied else {}),
        )
        storage.write_draft(self._path, text + "\n")

    def commit(self) -> None:
        storage.draft_of(self._path).replace(self._path)
        storage.sync_folder(self._path.parent)
        if self._written and self._has_other_scenarios:
            self._has_other_scenarios = False
            for file in self._path.parent.glob("applied-*.json"):
                if file.name != self._written[1]:
                    file.unlink(missing_ok=True)

    def discard(self) -> None:
        storage.draft_of(self._path).unlink(missing_ok=True)

    def _write(self, applied: Applied) -> str:
        if not self._written or self._written[0] is not applied:
            plain = to_plain(applied)
            name = f"applied-{digest(plain)}.json"
            storage.write_atomically(self._path.with_name(name), json.dumps(plain) + "\n", 0o600)
            storage.sync_folder(self._path.parent)
            self._written, self._has_other_scenarios = (applied, name), True
        return self._written[1]

    def _list(self, parts: Iterable[object]) -> str:
        return "[" + ",\n".join(self._texts[id(part)][1] for part in parts) + "]"


def _state(data: object) -> State:
    if isinstance(data, dict):
        data = {key: value for key, value in data.items() if key != "applied"}
    return typed.build(State, data)


def _object(value: object, **ready: str) -> str:
    """As JSON, with the text of some keys given."""
    texts = {key: json.dumps(item) for key, item in to_plain(value).items()} | ready
    return "{" + ",\n".join(f'"{key}": {text}' for key, text in texts.items()) + "}"
