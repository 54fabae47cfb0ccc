"""Small scenarios, as the plain data that users write."""

from itertools import pairwise

from nfvpear.files.typed import build_placement, build_scenario
from nfvpear.model.wiring import wired


def links(*switches, **keys):
    return [
        {"between": list(pair), "bandwidth_mbps": 1000, "delay_ms": 1} | keys for pair in pairwise(switches)
    ]


def chain(name="web", source="h1", target="h3", through=("firewall",), cpu=10, **keys):
    steps = [{"function": function, "cpu": cpu} for function in through]
    return {"id": name, "from": source, "to": target, "bandwidth_mbps": 10, "through": steps} | keys


def npops(count, cpu=100):
    return [{"name": f"p{n}", "switch": f"s{n}", "cpu": cpu} for n in range(1, count + 1)]


def line_data(**sections):
    """h1 - s1 - s2 - s3 - h3, with an N-PoP on s2."""
    return {
        "switches": ["s1", "s2", "s3"],
        "links": links("s1", "s2", "s3"),
        "hosts": [{"name": "h1", "switch": "s1"}, {"name": "h3", "switch": "s3"}],
        "npops": [{"name": "p2", "switch": "s2", "cpu": 100}],
        "functions": [{"name": "firewall", "delay_ms": 1, "sizes": [{"cpu": 25}, {"cpu": 100}]}],
        "chains": [chain()],
    } | sections


def line(**sections):
    return wired(build_scenario(line_data(**sections)))


def placement_data(instances=(("firewall-1", 25),), shares=None, paths=(["s1", "s2"], ["s2", "s3"])):
    """A placement of `line`."""
    return {
        "instances": [
            {"id": key, "function": "firewall", "npop": "p2", "cpu": cpu} for key, cpu in instances
        ],
        "chains": [
            {
                "id": "web",
                "steps": [{"npop": "p2", "instances": shares or {instances[0][0]: 1}}],
                "paths": paths,
            }
        ],
    }


def placement(*args, **kwargs):
    return build_placement(placement_data(*args, **kwargs))
