"""One method for each REST route."""

import os
from collections.abc import Generator, Mapping, Sequence
from typing import Any, Self, TypeVar
from urllib.parse import quote

from nfvpear.api.client.connection import Connection
from nfvpear.errors import NotFound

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

    def dry_run(
        self, remove: Sequence[str] = (), chains: Sequence[Mapping[str, Any]] = (), drain: Sequence[str] = ()
    ) -> Json:
        """The `changes` that those requests would make, in that order, and their `refusals`."""
        requests = {"remove": [*remove], "chains": [*map(dict, chains)], "drain": [*drain]}
        return self._call(dict, "POST", "/v1/dry-run", requests)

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


def _segment(name: str) -> str:
    text = str(name)
    # In a URL these would name another route.
    if text in ("", ".", "..") or "/" in text:
        raise NotFound(f"no chain, instance or N-PoP can be named {text!r}")
    return quote(text, safe="", errors="replace")
