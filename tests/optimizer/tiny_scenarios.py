"""Short ways to write the small scenarios of the optimiser's tests."""

from itertools import pairwise

from nfvpear.files.typed import build_scenario

SIZES = [{"cpu": 25}, {"cpu": 100}]


def chain(name, *cpus, source="s1", target="s3", mbps=10, **keys):
    through = [{"function": "fw", "cpu": cpu} for cpu in cpus]
    return {"id": name, "from": source, "to": target, "bandwidth_mbps": mbps, "through": through} | keys


def link(u, v, mbps=100, delay=1):
    return {"between": [u, v], "bandwidth_mbps": mbps, "delay_ms": delay}


def line(*chains, npops=None, function=None, weights=None, links=None):
    """s1 - s2 - s3, with 100 cpu on s2 unless `npops` gives the cpu on each switch."""
    links = [link(*ends) for ends in pairwise(("s1", "s2", "s3"))] if links is None else links
    npops = {"s2": 100} if npops is None else npops
    return build_scenario(
        {
            "switches": sorted({"s1", "s2", "s3", *(end for each in links for end in each["between"])}),
            "links": links,
            "npops": [{"name": f"p{at[1:]}", "switch": at, "cpu": cpu} for at, cpu in npops.items()],
            "functions": [{"name": "fw", "sizes": SIZES} | (function or {})],
            "chains": list(chains),
            "weights": weights or {},
        }
    )


def sizes(placement):
    return sorted(instance.cpu for instance in placement.instances)


def shares(placement, name, step=0):
    return dict(placement.route_of[name].steps[step].instances)
