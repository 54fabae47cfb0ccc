"""A network small enough to work answers out on paper, and a short way to write its placements."""

from nfvpear.files.typed import build_placement, build_scenario

LINKS = (("a", "b", 1), ("b", "d", 1), ("a", "c", 2), ("c", "d", 2))
PRICES = {"period_s": 3600, "per_kwh": 2, "per_mbit_hop": 1e-4}


def chain(name="x", through=("f",), cpu=1, mbps=10, **keys):
    steps = [{"function": function, "cpu": cpu} for function in through]
    return {"id": name, "from": "a", "to": "d", "bandwidth_mbps": mbps, "through": steps} | keys


def diamond(*chains, f=None, g=None, b=None, c=None, **sections):
    """From a to d by b (1 ms a link) or by c (2 ms), at 100 Mbit/s. N-PoPs B and C have 10 cpu each."""
    npop = {"cpu": 10, "idle_w": 100, "peak_w": 200}
    return build_scenario(
        {
            "switches": list("abcd"),
            "links": [{"between": [u, v], "bandwidth_mbps": 100, "delay_ms": ms} for u, v, ms in LINKS],
            "npops": [
                npop | {"name": "B", "switch": "b"} | (b or {}),
                npop | {"name": "C", "switch": "c"} | (c or {}),
            ],
            "functions": [{"name": "f"} | (f or {}), {"name": "g"} | (g or {})],
            "chains": list(chains or [chain()]),
            "prices": PRICES,
        }
        | sections
    )


def route(text="ab fB2 bd", name="x", **keys):
    """Paths and steps in turn. `fB2` is an instance of f on B with 2 cpu; `fB2+fB2'` splits a step evenly."""
    words = text.split()
    steps = [word.split("+") for word in words[1::2]]
    return {
        "id": name,
        "steps": [{"npop": ids[0][1], "instances": dict.fromkeys(ids, 1 / len(ids))} for ids in steps],
        "paths": [list(path) for path in words[::2]],
    } | keys


def placed(*routes, idle=()):
    routes = routes or [route()]
    parts = [part for each in routes for part in (each, *each.get("branches", ()))]
    ids = dict.fromkeys(
        [key for part in parts for step in part["steps"] for key in step["instances"]] + [*idle]
    )
    instances = [
        {"id": key, "function": key[0], "npop": key[1], "cpu": int(key[2:].rstrip("'"))} for key in ids
    ]
    return build_placement({"instances": instances, "chains": list(routes)})
