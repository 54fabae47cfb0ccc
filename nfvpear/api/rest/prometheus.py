"""The metrics that Prometheus scrapes. They are read from the last measurement, so a scrape costs no SSH."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter
from typing import get_args, get_type_hints

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from nfvpear.api.rest.answers import ChainStatus
from nfvpear.controller.controller import Controller
from nfvpear.controller.views import Json

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
BYTES_IN_MBIT = 125_000
CHAIN_STATES = get_args(get_type_hints(ChainStatus)["state"])
Measure = Callable[[Json], float]

# A name that ends in _total is a counter's.
INSTANCES: dict[str, tuple[str, Measure]] = {
    "instance_up": ("Whether it runs", lambda row: row["state"] == "running"),
    "instance_size_cpu": ("Its size, in the scenario's cpu units", lambda row: row["cpu"]),
    "instance_reserved_cpu": ("What its steps have reserved of that", lambda row: row["reserved_cpu"]),
}
INSTANCE_LOADS: dict[str, tuple[str, Measure]] = {
    "instance_cpu_ratio": ("CPU used, over its size", lambda row: row["cpu_percent"] / 100),
    "instance_memory_bytes": ("Resident memory", lambda row: row["memory_bytes"]),
    "instance_packets_total": ("Packets taken in", lambda row: row["packets"]),
    "instance_drops_total": ("Packets filtered, or lost to overload", lambda row: row["drops"]),
    "instance_lost_packets_per_second": ("Packets lost to overload", lambda row: row["lost_per_s"]),
}
COUNTERS: dict[str, tuple[str, Measure]] = {
    "function_packets_total": ("Packets that a function's own counter saw", itemgetter("packets")),
    "function_bytes_total": ("Their bytes", itemgetter("bytes")),
}
NPOPS: dict[str, tuple[str, Measure]] = {
    "npop_up": ("Whether it answers", lambda row: row["state"] == "up"),
    "npop_drained": ("Whether it is drained", lambda row: row["drained"]),
    "npop_capacity_cpu": ("Its capacity, in the scenario's cpu units", lambda row: row["cpu"]),
    "npop_reserved_cpu": ("The sizes of its instances", lambda row: row["reserved_cpu"]),
    "npop_cpu_ratio": ("CPU used, over its capacity", lambda row: row["cpu_percent"] / 100),
}
SWITCHES: dict[str, tuple[str, Measure]] = {
    "switch_up": ("Whether it is connected", lambda row: row["state"] == "up"),
}
LINKS: dict[str, tuple[str, Measure]] = {
    "link_up": ("Whether it is up", lambda row: row["state"] == "up"),
    "link_capacity_bytes_per_second": ("Its bandwidth", lambda row: row["bandwidth_mbps"] * BYTES_IN_MBIT),
    "link_reserved_bytes_per_second": ("Reserved by chains", lambda row: row["reserved"] * BYTES_IN_MBIT),
    "link_bytes_per_second": ("Its measured traffic", lambda row: row["measured"] * BYTES_IN_MBIT),
}
CHAINS: dict[str, tuple[str, Measure]] = {
    "chain_up": ("Whether it is running", lambda row: row["status"]["state"] == "running"),
}
CHAIN_RATES: dict[str, tuple[str, Measure]] = {
    "chain_packets_per_second": ("Offered at its first switch", lambda row: row["packets"]),
    "chain_bytes_per_second": ("Offered at its first switch", lambda row: row["mbps"] * BYTES_IN_MBIT),
}


def exposition(controller: Controller) -> bytes:
    return generate_latest(_Collector(controller))


def _families(
    measures: dict[str, tuple[str, Measure]], rows: list[Json], **key_of_label: str
) -> Iterator[Metric]:
    for name, (meaning, measure) in measures.items():
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"nfvpear_{name}", f"{meaning}.", labels=list(key_of_label))
        for row in rows:
            family.add_metric([row[key] for key in key_of_label.values()], measure(row))
        yield family


class _Collector:
    def __init__(self, controller: Controller) -> None:
        self._views = controller.views

    def collect(self) -> Iterable[Metric]:
        network, sample = self._views.load(), self._views.last_sample()
        yield from _instances(network["instances"], sample["instances"], self._views.counters())
        yield from _families(NPOPS, network["npops"], npop="name")
        yield from _families(SWITCHES, network["switches"], switch="name")
        yield from _links(network["links"])
        yield from _chains(self._views.chains())
        yield from _faults(self._views.faults())
        yield from _work(self._views.totals())
        yield from ProcessCollector(registry=None).collect()


def _instances(instances: list[Json], loads: dict[str, Json], counters: dict[str, Json]) -> Iterator[Metric]:
    # Prometheus keeps the label `instance` for the scraped address.
    labels = {"id": "id", "function": "function", "npop": "npop"}
    yield from _families(INSTANCES, instances, **labels)
    yield from _families(
        INSTANCE_LOADS, [i | loads[i["id"]] for i in instances if i["id"] in loads], **labels
    )
    counts = [
        instance | count | {"counter": name}
        for instance in instances
        for name, count in counters.get(instance["id"], {}).items()
    ]
    yield from _families(COUNTERS, counts, **labels, counter="counter")


def _faults(faults: list[Json]) -> Iterator[Metric]:
    series = {(each["kind"], each["place"], chain) for each in faults for chain in each["chains"] or [""]}
    rows = [dict(zip(("kind", "place", "chain"), labels, strict=True)) for labels in sorted(series)]
    meaning = "A place where packets vanish, or may skip a function"
    yield from _families({"fault": (meaning, lambda _: 1)}, rows, kind="kind", place="place", chain="chain")


def _work(totals: Json) -> Iterator[Metric]:
    solves = totals["solves"]
    yield CounterMetricFamily("nfvpear_solves_total", "Runs of the optimiser.", solves.count)
    yield CounterMetricFamily("nfvpear_solve_seconds_total", "The time that they took.", solves.seconds)
    yield GaugeMetricFamily("nfvpear_last_solve_seconds", "The time that the last took.", solves.last_seconds)
    yield CounterMetricFamily(
        "nfvpear_change_seconds_total", "Time spent on changes.", totals["change_seconds"]
    )
    for name, label, meaning in (("events", "kind", "Events"), ("changes", "action", "Changes made")):
        rows = [{label: key, "count": count} for key, count in totals[name].items()]
        yield from _families({f"{name}_total": (meaning, itemgetter("count"))}, rows, **{label: label})


def _links(links: list[Json]) -> Iterator[Metric]:
    arcs = [
        link
        | {"source": link["between"][way], "target": link["between"][1 - way]}
        | {"reserved": link["reserved_mbps"][way], "measured": link["mbps"][way]}
        for link in links
        for way in (0, 1)
    ]
    yield from _families(LINKS, arcs, source="source", target="target")


def _chains(chains: list[Json]) -> Iterator[Metric]:
    counts = Counter(chain["status"]["state"] for chain in chains)
    states = [{"state": state, "count": counts[state]} for state in CHAIN_STATES]
    yield from _families({"chains": ("Wanted chains", lambda row: row["count"])}, states, state="state")
    yield from _families(CHAINS, chains, chain="id")
    rates = [
        {
            "id": chain["id"],
            "way": way,
            "packets": status[f"{key}packets_per_s"],
            "mbps": status[f"{key}mbps"],
        }
        for chain in chains
        if "mbps" in (status := chain["status"])
        for way, key in (("forward", ""), ("reply", "reply_"))
    ]
    yield from _families(CHAIN_RATES, rates, chain="id", direction="way")
