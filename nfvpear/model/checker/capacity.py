"""The rules on what instances, N-PoPs and links can carry."""

from collections import defaultdict
from collections.abc import Iterator

from nfvpear.model.checker.rule import rule
from nfvpear.model.scenario import Size
from nfvpear.model.tolerance import SLACK
from nfvpear.model.usage import Usage


@rule()
def known_instances(usage: Usage) -> Iterator[str]:
    placement = usage.placement
    if len(placement.instance_named) < len(placement.instances):
        yield "instance ids repeat"
    for each in placement.instances:
        if each.function not in usage.scenario.function_named or each.npop not in usage.scenario.npop_named:
            yield f"instance {each.id}: the scenario has no function {each.function} or no N-PoP {each.npop}"


@rule()
def instance_loads(usage: Usage) -> Iterator[str]:
    """Each instance has a size on offer, and carries at most phi times that."""
    phi = usage.scenario.weights.phi
    cpu, mbps = usage.instance_loads
    sizes: dict[tuple[str, float], Size | None] = {}
    for instance in usage.instances:
        key, name = instance.id, instance.function
        if (name, instance.cpu) not in sizes:
            sizes[name, instance.cpu] = usage.scenario.function_named[name].size(instance.cpu)
        size = sizes[name, instance.cpu]
        if not size:
            yield f"instance {key}: {name} has no size of {instance.cpu:g} cpu"
        if cpu[key] > phi * instance.cpu * (1 + SLACK):
            yield f"instance {key}: carries {cpu[key]:g} cpu of {phi * instance.cpu:g}"
        if size and size.mbps and mbps[key] > phi * size.mbps * (1 + SLACK):
            yield f"instance {key}: carries {mbps[key]:g} Mbit/s of {phi * size.mbps:g}"


@rule()
def npop_cpu(usage: Usage) -> Iterator[str]:
    for name, cpu in usage.npop_cpu.items():
        if cpu > (capacity := usage.scenario.npop_named[name].cpu) + SLACK:
            yield f"N-PoP {name}: its instances take {cpu:g} cpu of {capacity:g}"


@rule("function.resources", "size.resources", "npop.resources")
def resources(usage: Usage) -> Iterator[str]:
    for (npop, name), amount in usage.npop_resources.items():
        if amount > (capacity := (usage.scenario.npop_named[npop].resources or {}).get(name, 0)) + SLACK:
            yield f"N-PoP {npop}: its instances take {amount:g} {name} of {capacity:g}"


@rule("npop.switching_cpu_per_mbps")
def switching_load(usage: Usage) -> Iterator[str]:
    """An N-PoP with no cpu is out of use, and switches nothing."""
    switched: defaultdict[str, float] = defaultdict(float)
    for arc, mbps in usage.reserved.items():
        for switch in arc:
            switched[switch] += mbps
    for npop in usage.scenario.npops:
        cpu, running = (
            (npop.switching_cpu_per_mbps or 0) * switched[npop.switch],
            usage.npop_cpu.get(npop.name, 0),
        )
        if npop.cpu and cpu and cpu + running > npop.cpu + SLACK:
            yield f"N-PoP {npop.name}: switching takes {cpu:g} cpu and instances {running:g}, of {npop.cpu:g}"


@rule()
def link_bandwidth(usage: Usage) -> Iterator[str]:
    link_of = usage.scenario.link_of
    for arc, mbps in usage.reserved.items():
        if mbps > (bandwidth := link_of[arc].bandwidth_mbps) * (1 + SLACK):
            yield f"link {arc[0]}->{arc[1]}: carries {mbps:g} Mbit/s of {bandwidth:g}"
