"""An example of each body and answer, on the bundled scenario `line`."""

from typing import Any

from nfvpear.api.rest import answers
from nfvpear.controller.controller import Destination, Requests
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.network.steering.packets import Packet
from nfvpear.network.steering.trace import Trace

_THROUGH = {"from": "h1", "to": "h3", "bandwidth_mbps": 10, "through": [{"function": "firewall", "cpu": 10}]}
_CHAIN = {"id": "web", **_THROUGH}
_INSTANCE = {"id": "firewall-1", "function": "firewall", "npop": "p2", "cpu": 25}
_ROUTE = {"steps": [{"npop": "p2", "instances": {"firewall-1": 1}}], "paths": [["s1", "s2"], ["s2", "s3"]]}
_PLACEMENT = {
    "format": 1,
    "status": "optimal",
    "objective": 3,
    "bound": 3,
    "chains": [{"id": "web", **_ROUTE}],
}
_RATE = {"packets_per_s": 500, "mbps": 4.1, "reply_packets_per_s": 0, "reply_mbps": 0}
_LOAD = {"cpu_percent": 12, "memory_bytes": 14_000_000, "packets": 90_210, "drops": 3}
_SAMPLE = {
    "id": 7,
    "time": 1769851800.0,
    "instances": {"firewall-1": _LOAD | {"packets_per_s": 500, "lost_per_s": 0}},
    "chains": {"web": _RATE},
}
_LINK = {"between": ["s1", "s2"], "bandwidth_mbps": 1000, "delay_ms": 1}
_HOST = {"name": "h1", "switch": "s1", "ip": "10.0.0.1"}
_NPOP = {"name": "p2", "switch": "s2", "cpu": 100}

EXAMPLE_OF: dict[type, dict[str, Any]] = {
    Chain: {**_CHAIN, "id": "dns", "match": {"protocol": "udp", "dst_port": 53}},
    Scenario: {
        "switches": ["s1", "s2"],
        "links": [_LINK],
        "hosts": [_HOST, {"name": "h3", "switch": "s2", "ip": "10.0.0.3"}],
        "npops": [_NPOP],
        "functions": [{"name": "firewall"}],
        "chains": [_CHAIN],
    },
    Packet: {"from": "h1", "to": "h3", "protocol": "udp", "dst_port": 53},
    Trace: {
        "packet": "udp 10.0.0.3:40000 > 10.0.0.1:53",
        "sender": "h3",
        "outcome": "dropped",
        "reason": "it matches no chain",
        "hops": [{"kind": "switch", "name": "s3", "in_port": 1}],
    },
    answers.Replacement: _THROUGH | {"bandwidth_mbps": 20},
    answers.ChainWithStatus: {**_CHAIN, "status": {"state": "running", **_ROUTE, **_RATE}},
    answers.Health: {"healthy": True, "problems": []},
    answers.RunningPlacement: {
        **_PLACEMENT,
        "instances": [_INSTANCE | _LOAD | {"pid": 412, "engine": "click"}],
    },
    Placement: {**_PLACEMENT, "instances": [_INSTANCE]},
    answers.Replan: {
        "applied": False,
        "worthwhile": False,
        "changes": [],
        "stages": 1,
        "placement": {**_PLACEMENT, "instances": [_INSTANCE]},
    },
    Requests: {"drain": ["p2"]},
    answers.DryRun: {
        "changes": [
            {"action": "transfer", "subject": "web", "detail": "its connections move from nat-1 to nat-2"}
        ],
        "refusals": [],
    },
    answers.Drain: {"name": "p2", "drained": True},
    answers.LinkDrain: {"between": ["s1", "s2"], "drained": True, "changes": []},
    Destination: {"npop": "p2"},
    answers.Migration: {"npop": "p2", "changes": []},
    answers.Reconfigured: {
        "applied": True,
        "edits": [{"action": "change", "subject": "N-PoP p2", "differences": ["cpu: 100 => 200"]}],
        "changes": [],
        "notes": [],
    },
    answers.Log: {"id": "firewall-1", "text": "started\n", "end": 8},
    answers.Event: {
        "id": 42,
        "time": "2026-01-31T09:30:00.000+00:00",
        "kind": "deploy",
        "trigger": "request",
        "reason": "chain web was requested",
        "changes": [{"action": "start", "subject": "firewall-1", "detail": "firewall of 25 cpu on p2"}],
        "seconds": 0.21,
    },
    answers.Network: {
        "switches": [{"name": f"s{k + 1}", "at": [1.3 * k, 0], "state": "up"} for k in range(2)],
        "links": [_LINK | {"state": "up", "drained": False, "reserved_mbps": [10, 0], "mbps": [4.1, 0]}],
        "hosts": [_HOST | {"at": [-0.5, 0]}],
        "npops": [
            _NPOP | {"at": [1.3, -0.5], "state": "up", "drained": False, "reserved_cpu": 25, "cpu_percent": 3}
        ],
        "instances": [
            _INSTANCE | {"state": "running", "migrated": False, "reserved_cpu": 10, "cpu_percent": 12}
        ],
        "functions": ["firewall"],
        "built_ins": ["nat"],
        "cpu_threshold": 80,
    },
    answers.Sample: _SAMPLE,
    answers.LastSample: {**_SAMPLE, "links": [{"between": ["s1", "s2"], "mbps": [4.1, 0]}]},
}
EXAMPLE_OF[answers.Upload] = EXAMPLE_OF[Scenario]
ERROR_EXAMPLE_OF: dict[int, dict[str, Any]] = {
    401: {"detail": "a token is needed; send it as `Authorization: Bearer TOKEN`"},
    403: {"detail": "a web page of http://other.example may not call this API"},
    404: {"detail": "there is no chain with the id 'webb'"},
    409: {"detail": "chain video does not fit: its shortest route takes 62 ms; max_delay_ms is 50"},
    413: {"detail": "the body is over 1048576 bytes"},
    422: {"detail": "bandwidth_mbps: is required", "fields": ["bandwidth_mbps"], "causes": ["is required"]},
    503: {"detail": "switch s2 is not connected"},
}
