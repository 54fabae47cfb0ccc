"""Makes the running chains match a list, one request at a time."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from nfvpear.api.client.client import Client, Json
from nfvpear.api.client.connection import Unanswered
from nfvpear.errors import Conflict, InputError, NfvpearError, NotFound
from nfvpear.model.builtins import functions_of, with_built_ins
from nfvpear.model.differences import differences
from nfvpear.model.fields import to_plain
from nfvpear.model.scenario import Chain, Scenario


@dataclass
class Task:
    action: Literal["remove", "change", "add", "retry"]
    chain: Chain
    differences: list[str]
    outcome: Literal["not tried", "done", "refused", "failed", "unknown"] = "not tried"
    cause: str = ""

    @property
    def id(self) -> str:
        return self.chain.id

    def to_dict(self) -> Json:
        return {key: getattr(self, key) for key in ("id", "action", "differences", "outcome", "cause")}


def tasks_for(running: Scenario, statuses: Mapping[str, Json], wanted: Sequence[Chain]) -> list[Task]:
    """What frees room comes first: removals, then changes from the most shrinking up, then newcomers."""
    running = with_built_ins(running, functions_of(wanted))
    old, ids = running.chain_named, {chain.id for chain in wanted}
    removals = [Task("remove", chain, []) for chain in running.chains if chain.id not in ids]
    changes, newcomers = [], []
    for chain in wanted:
        status = statuses.get(chain.id, {})
        if chain.id not in old:
            steps = (step.function for step in chain.through)
            route = f"{' > '.join([chain.source, *steps, chain.target])}, {chain.bandwidth_mbps:g} Mbit/s"
            newcomers.append(Task("add", chain, [route]))
        elif chain != old[chain.id]:
            changes.append(Task("change", chain, list(differences(to_plain(old[chain.id]), to_plain(chain)))))
        elif status.get("state") in ("rejected", "degraded"):
            newcomers.append(Task("retry", chain, [f"it is {status['state']}: {status['reason']}"]))

    def growth(task: Task) -> tuple[float, float]:
        was, now = old[task.id], task.chain
        cpu = sum(running.shape(now).cpu) - sum(running.shape(was).cpu)
        return cpu, now.bandwidth_mbps - was.bandwidth_mbps

    return removals + sorted(changes, key=growth) + sorted(newcomers, key=lambda task: -task.chain.priority)


def resets_by(client: Client, tasks: list[Task]) -> list[Json]:
    """The `reset` changes that they would cause. A controller of release 0.1 can't tell."""
    removed = [task.id for task in tasks if task.action == "remove"]
    chains = [to_plain(task.chain) for task in tasks if task.action != "remove"]
    with contextlib.suppress(NotFound, InputError):
        return [
            change for change in client.dry_run(removed, chains)["changes"] if change["action"] == "reset"
        ]
    return []


def carry_out(client: Client, tasks: list[Task]) -> None:
    """Records each task's outcome. A refusal holds up no other task; any other failure ends the work."""
    waiting = list(tasks)
    while waiting:
        task = waiting.pop(0)
        # It stays so if the answer is lost, or Ctrl-C comes first.
        task.outcome, task.cause = "unknown", ""
        try:
            _request(client, task)
        except Conflict as refusal:
            task.outcome, task.cause = "refused", str(refusal)
        except NfvpearError as error:
            task.outcome, task.cause = "unknown" if isinstance(error, Unanswered) else "failed", str(error)
            return
        else:
            task.outcome = "done"
            if task.action == "change":
                # It may have left the room that an earlier one lacked.
                waiting = [t for t in tasks if t.outcome == "refused" and t not in waiting] + waiting


def _request(client: Client, task: Task) -> None:
    if task.action == "remove":
        with contextlib.suppress(NotFound):
            client.remove_chain(task.id)
    elif task.action == "add":
        client.add_chain(to_plain(task.chain))
    else:
        client.change_chain(task.id, to_plain(task.chain))
