"""One method for each REST route."""

import os
from collections.abc import Generator, Mapping, Sequence
from typing import Any, Self, TypeVar
from urllib.parse import quote

from nfvpear.api.client.connection import Connection
from nfvpear.errors import InputError, NotFound

Json = dict[str, Any]
T = TypeVar("T")


class Client:
    """Talks to a running controller. Bodies and answers are the plain data of docs/rest.md.

    The defaults come from $NFVPEAR_URL (else http://127.0.0.1:8080), $NFVPEAR_TOKEN and $NFVPEAR_CA_FILE.
    `timeout` is the seconds to wait for an answer. Every failure is an `NfvpearError`.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        ca_file: str | os.PathLike[str] | None = None,
        timeout: float = 120,
    ) -> None:
        self._connection = Connection(url, token, ca_file, timeout)

    @property
    def url(self) -> str:
        return self._connection.url

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def health(self) -> Json:
        """`healthy`, and the `problems` if it isn't."""
        return self._connection.parse(dict, self._connection.send("GET", "/healthz", tolerated=[503]))

    def chains(self) -> list[Json]:
        """Every wanted chain, with its `status`."""
        return self._call(list, "GET", "/v1/chains")

    def chain(self, chain_id: str) -> Json:
        return self._call(dict, "GET", f"/v1/chains/{_segment(chain_id)}")

    def add_chain(self, chain: Mapping[str, Any]) -> Json:
        """Returns once packets flow. Raises Conflict when it doesn't fit, or its id is taken."""
        return self._call(dict, "POST", "/v1/chains", dict(chain))

    def change_chain(self, chain_id: str, chain: Mapping[str, Any]) -> Json:
        """Replaces a chain. On a Conflict the old one keeps running."""
        return self._call(dict, "PUT", f"/v1/chains/{_segment(chain_id)}", dict(chain))

    def remove_chain(self, chain_id: str) -> None:
        self._connection.send("DELETE", f"/v1/chains/{_segment(chain_id)}")

    def placement(self) -> Json:
        """The running placement, with each instance's process and counters."""
        return self._call(dict, "GET", "/v1/placement")

    def run_placement(self, placement: Mapping[str, Any]) -> Json:
        """Runs it as it is. Raises Conflict with the checker's faults."""
        return self._call(dict, "PUT", "/v1/placement", dict(placement))

    def network(self) -> Json:
        """Switches, links, hosts, N-PoPs and instances, with their load and state."""
        return self._call(dict, "GET", "/v1/network")

    def scenario(self) -> Json:
        """The scenario that the controller runs, with the chains that are wanted now."""
        return self._call(dict, "GET", "/v1/scenario")

    def replan(self, dry_run: bool = False) -> Json:
        """Re-optimises now. With `dry_run`, only shows the changes."""
        return self._call(dict, "POST", "/v1/replan", dry_run="true" if dry_run else None)

    def apply_scenario(
        self, scenario: Mapping[str, Any] | str | os.PathLike[str], dry_run: bool = False
    ) -> Json:
        """Replaces the whole scenario, all or nothing. A file is sent with the files that it names."""
        body = dict(scenario) if isinstance(scenario, Mapping) else _packed(scenario)
        return self._call(dict, "PUT", "/v1/scenario", body, dry_run="true" if dry_run else None)

    def dry_run(
        self,
        remove: Sequence[str] = (),
        chains: Sequence[Mapping[str, Any]] = (),
        drain: Sequence[str] = (),
        drain_links: Sequence[Sequence[str]] = (),
        migrate: Mapping[str, str] | None = None,
    ) -> Json:
        """The `changes` that those requests would make, in that order, and their `refusals`."""
        requests = {
            "remove": [*remove],
            "chains": [*map(dict, chains)],
            "drain": [*drain],
            "drain_links": [*drain_links],
            "migrate": dict(migrate or {}),
        }
        return self._call(dict, "POST", "/v1/dry-run", {key: each for key, each in requests.items() if each})

    def migrate(self, instance: str, npop: str) -> Json:
        """Moves the instance's steps, which then stay there. Raises Conflict when they don't fit."""
        return self._call(dict, "POST", f"/v1/instances/{_segment(instance)}/migrate", {"npop": npop})

    def release(self, instance: str) -> None:
        """Lets the controller move a migrated instance again."""
        self._connection.send("DELETE", f"/v1/instances/{_segment(instance)}/migrate")

    def drain_link(self, one: str, other: str) -> Json:
        """Returns when no chain crosses the link between those switches."""
        return self._call(dict, "POST", f"/v1/links/{_segment(one)}/{_segment(other)}/drain")

    def undrain_link(self, one: str, other: str) -> Json:
        return self._call(dict, "DELETE", f"/v1/links/{_segment(one)}/{_segment(other)}/drain")

    def drain(self, npop: str) -> Json:
        """Returns when the N-PoP is empty. Raises Conflict when its chains fit nowhere else."""
        return self._call(dict, "POST", f"/v1/npops/{_segment(npop)}/drain")

    def undrain(self, npop: str) -> Json:
        return self._call(dict, "DELETE", f"/v1/npops/{_segment(npop)}/drain")

    def logs(self, instance: str, after: int | None = None, limit: int | None = None) -> Json:
        """An instance's output as `text`. Give its `end` as the next call's `after`. `limit` is in bytes."""
        return self._call(dict, "GET", f"/v1/instances/{_segment(instance)}/logs", after=after, limit=limit)

    def capture(
        self, instance: str, side: str = "eth0", seconds: int | None = None
    ) -> Generator[bytes, None, None]:
        """The pieces of a pcap file, as frames cross that side. It has begun when this returns."""
        path, query = f"/v1/instances/{_segment(instance)}/capture", {"side": side, "seconds": seconds}
        return self._connection.chunks(self._connection.send("GET", path, query=query, stream=True))

    def events(self, after: int | None = None, limit: int | None = None) -> list[Json]:
        """The newest `limit` of the events whose id is above `after`, oldest first."""
        return self._call(list, "GET", "/v1/events", after=after, limit=limit)

    def metrics(self) -> Json:
        """The last measurement of instances, chains and links."""
        return self._call(dict, "GET", "/v1/metrics")

    def metric_history(self, after: int | None = None, limit: int | None = None) -> list[Json]:
        """The newest `limit` of the measurements whose id is above `after`, oldest first."""
        return self._call(list, "GET", "/v1/metrics/history", after=after, limit=limit)

    def prometheus(self) -> str:
        """The metrics in Prometheus's text format."""
        return self._connection.send("GET", "/metrics").text

    def trace(self, packet: Mapping[str, Any]) -> Json:
        """Follows a described packet through the compiled rules. No packet is sent."""
        return self._call(dict, "POST", "/v1/trace", dict(packet))

    def openapi(self) -> Json:
        return self._call(dict, "GET", "/openapi.json")

    def _call(self, kind: type[T], method: str, path: str, body: object = None, **query: object) -> T:
        return self._connection.parse(kind, self._connection.send(method, path, body, query))


def _packed(file: str | os.PathLike[str]) -> Json:
    # Late, since the other calls need no model.
    from nfvpear.files.loading import load_scenario
    from nfvpear.files.packing import origin_of, pack
    from nfvpear.model.fields import to_plain

    scenario = load_scenario(file)
    try:
        scenario, attachments = pack(scenario)
    except InputError as error:
        raise InputError(f"{os.fspath(file)}: {error}", error.problems) from None
    return scenario.to_dict() | {"attachments": to_plain(attachments), "origin": origin_of(file)}


def _segment(name: str) -> str:
    text = str(name)
    # In a URL these would name another route.
    if text in ("", ".", "..") or "/" in text:
        raise NotFound(f"no chain, instance or N-PoP can be named {text!r}")
    return quote(text, safe="", errors="replace")
