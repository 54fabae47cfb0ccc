"""Seeded networks with overlapping chains, random changes to them, and what the manual says must happen."""

from dataclasses import replace
from ipaddress import IPv4Address, IPv4Network

import networkx as nx
from support.scenarios import chain, line, links

from nfvpear.files.typed import build_chain
from nfvpear.model.fields import PROTOCOLS, port_range
from nfvpear.model.placement import Instance, PlacedStep, Placement, route_for
from nfvpear.model.scenario import Match
from nfvpear.model.shape import orders
from nfvpear.network.steering.compiler import Compiler
from nfvpear.network.steering.fabric import Flight
from nfvpear.network.steering.network import Network
from nfvpear.network.steering.packets import Packet, flight_of

SWITCHES = [f"s{n}" for n in range(5)]
HOSTS = ["h0", "h1", "h2"]
NAT, VIRTUAL = "10.1.0.1", "10.1.0.2"
FUNCTIONS = [
    {"name": "firewall"},
    {"name": "oneway"},
    {"name": "nat", "address": NAT},
    {"name": "lb", "address": VIRTUAL},
    {"name": "reframer"},
    {"name": "responder", "address": "10.1.0.3"},
]
MATCHES = [
    {},
    {"protocol": "udp"},
    {"dst_port": 53},
    {"protocol": "udp", "dst_port": "52-55"},
    {"src_port": 53},
    {"src_ip": "10.0.0.0/24"},
]
PROBES = [("udp", 9, 53), ("udp", 53, 9), ("udp", 9, 54), ("tcp", 9, 53), ("tcp", 9, 9)]


def compiler_for(scenario):
    return Compiler(scenario, {"firewall", "nat", "lb", "reframer"}, {"reframer"}, {"responder"})


def packet(scenario, source, target=None, protocol="udp", src_port=9, dst_port=53, **keys) -> Flight:
    described = Packet(source, target, protocol=protocol, src_port=src_port, dst_port=dst_port, **keys)
    return flight_of(Network(scenario, {}), described)


class World:
    def __init__(self, rng, symmetric=(True, False)):
        self.symmetric = symmetric
        self.rng, self.chains, self.routes, self.salts, self.failed, self.made = rng, {}, {}, {}, None, 0
        self.scenario = line(
            switches=SWITCHES,
            links=links(*SWITCHES, "s0", "s2"),
            hosts=[{"name": name, "switch": rng.choice(SWITCHES)} for name in (*HOSTS, "h3")],
            npops=[{"name": f"p{n}", "switch": rng.choice(SWITCHES), "cpu": 100} for n in range(3)],
            functions=FUNCTIONS,
            chains=[],
        )
        self.compiler = compiler_for(self.scenario)

    @property
    def problem(self):
        working = tuple(link for link in self.scenario.links if link is not self.failed)
        return replace(self.scenario, chains=tuple(self.chains.values()), links=working)

    @property
    def graph(self):
        return nx.Graph(link.between for link in self.problem.links)

    @property
    def placement(self):
        steps = (step for route in self.routes.values() for step in route.all_steps)
        instances = {key: Instance(key, key.split("-")[0], s.npop, 1) for s in steps for key in s.instances}
        return Placement(instances=tuple(instances.values()), chains=tuple(self.routes.values()))

    def compile(self, *arguments):
        return self.compiler.compile(self.problem, self.placement, self.salts, *arguments)

    def put(self, data):
        self.chains[data["id"]] = build_chain(data, self.scenario)
        self.migrate(data["id"])

    def route(self, key, steps, order):
        wanted, graph = self.chains[key], self.graph
        switches = [self.scenario.npop_named[step.npop].switch for step in steps]
        ends = self.scenario.shape(wanted, order).ends(self.scenario.endpoints, switches)
        paths = [[u] if u == v else self.rng.choice(list(nx.all_simple_paths(graph, u, v))) for u, v in ends]
        self.routes[key] = route_for(wanted, steps, [tuple(path) for path in paths], order)

    def pool(self, function, npop):
        numbers = self.rng.sample(range(3), 1 if function in ("nat", "lb") else self.rng.randint(1, 2))
        return PlacedStep(npop, {f"{function}-{npop}-{n}": 1 / len(numbers) for n in numbers})

    def change(self):
        kinds = [self.migrate, self.scale, self.reroute, self.edit, self.edit, self.remove, self.degrade]
        kind = self.rng.choice([*kinds, self.add, self.add, self.add, self.fail_link, self.shuffle])
        kind(self.rng.choice(list(self.chains))) if self.chains else self.add()

    def add(self, _=None):
        self.made += 1
        self.edit(f"c{self.made}")

    def edit(self, key):
        rng = self.rng
        ends = rng.choice([["h0", "h1"], ["h0", "h1"], ["h1", "h0"], rng.sample(HOSTS, 2)])
        through = rng.choices(["firewall", "oneway"], k=rng.randint(0, 3))
        keys = {
            "match": rng.choice(MATCHES),
            "symmetric": rng.choice(self.symmetric),
            "priority": rng.randint(0, 2),
        }
        self.put(chain(key, *ends, through, **keys) | ({"order": []} if rng.random() < 0.3 else {}))

    def migrate(self, key):
        order = self.rng.choice(list(orders(self.chains[key])))
        functions = self.scenario.shape(self.chains[key], order).functions
        self.route(
            key, [self.pool(f.name, self.rng.choice(self.scenario.npops).name) for f in functions], order
        )

    def scale(self, key):
        if route := self.routes.get(key):
            steps = [self.pool(next(iter(s.instances)).split("-")[0], s.npop) for s in route.all_steps]
            self.routes[key] = route_for(self.chains[key], steps, route.all_paths, route.order)

    def reroute(self, key):
        if route := self.routes.get(key):
            self.route(key, route.all_steps, route.order)

    def remove(self, key):
        self.degrade(key)
        del self.chains[key]

    def degrade(self, key):
        self.routes.pop(key, None)

    def shuffle(self, key):
        self.salts[key] = self.rng.randrange(100)

    def fail_link(self, _=None):
        """The one that was down returns."""
        self.failed = self.rng.choice(self.scenario.links)
        for key, route in list(self.routes.items()):
            if not all(nx.is_path(self.graph, path) for path in route.all_paths):
                self.reroute(key)


def _breadth(scenario, wanted, is_reply, sender, header):
    """How many flows that direction of the chain takes, or 0 if it doesn't take this packet."""
    match, hosts = wanted.match or Match(), scenario.host_named
    near, far = ("dst", "src") if is_reply else ("src", "dst")
    has_ports = match.src_port is not None or match.dst_port is not None
    protocols = [PROTOCOLS[match.protocol]] if match.protocol else [6, 17] if has_ports else range(256)
    breadth = len(protocols) * (header["ip_proto"] in protocols)
    for end, prefix, host, ports in (
        (near, match.src_ip, wanted.source, match.src_port),
        (far, match.dst_ip, wanted.target, match.dst_port),
    ):
        network, (first, last) = IPv4Network(prefix or hosts[host].ip), port_range(ports or "0-65535")
        breadth *= network.num_addresses * (IPv4Address(header[f"ipv4_{end}"]) in network)
        breadth *= (last - first + 1) * (first <= header[f"{end}_port"] <= last)
    return breadth * (sender == (wanted.target if is_reply else wanted.source))


def takers(scenario, sender, header):
    """The chain and direction pairs that match, best first by docs/scenario.md's list of four."""
    found = [
        (-wanted.priority, breadth, is_reply, age, wanted)
        for age, wanted in enumerate(scenario.chains)
        for is_reply in (False, True)
        if (breadth := _breadth(scenario, wanted, is_reply, sender, header))
    ]
    return [(wanted, is_reply) for _, _, is_reply, _, wanted in sorted(found)]
