"""Which chains carry IPv6, as `trace` shows it."""

import json

import pytest
from support.scenarios import chain, line_data

from nfvpear.cli.main import main

HOSTS = [
    {"name": "h1", "switch": "s1", "ip6": "FD00:0::1"},
    {"name": "h3", "switch": "s3", "ip6": "fd00::3"},
    {"name": "old", "switch": "s3"},
]


@pytest.fixture
def trace(tmp_path, capsys):
    def trace(words, hosts=HOSTS, **keys):
        functions = [{"name": "firewall", "sizes": [{"cpu": 5}]}, {"name": "nat"}]
        data = line_data(hosts=hosts, functions=functions, chains=[chain(**keys)])
        (tmp_path / "net.json").write_text(json.dumps(data))
        status = main(["trace", str(tmp_path / "net.json"), *words.split()])
        return status, "".join(capsys.readouterr())

    return trace


@pytest.mark.parametrize(
    ("match", "statuses"),
    [
        ({}, [0, 0]),
        ({"protocol": "icmp"}, [0, 0]),
        ({"src_ip": "10.0.0.0/8"}, [0, 3]),
        ({"dst_ip": "::/0"}, [3, 0]),
    ],
)
def test_a_chain_carries_both_unless_its_match_names_addresses(trace, match, statuses):
    packet = "--from h1 --to h3 --protocol icmp --reply"
    assert [trace(packet + flag, match=match)[0] for flag in ("", " --ipv6")] == statuses


def test_a_flow_and_its_reply_meet_one_instance_of_a_pool(trace):
    for port in range(8):
        found = json.loads(trace(f"--chain web --ipv6 --src-port {port} --reply --json", symmetric=True)[1])
        there, back = ([hop for hop in way["hops"] if "pool" in hop] for way in (found, found["reply"]))
        assert there == back != []
        assert found["arrives_as"] == f"tcp [fd00::1]:{port} > [fd00::3]:80"


def test_each_branch_carries_what_its_endpoint_can_take(trace):
    fan = {"branches": [{"to": "h3"}], "target": "old"}
    assert "delivered to h3" in trace("--from h1 --dst-ip fd00::3", **fan)[1]
    assert trace("--from h1 --to old", **fan)[0] == 0
    assert trace("--from h1 --to old --ipv6", **fan) == (2, "nfvpear: --to: old has no IPv6 address\n")


def test_the_first_switch_answers_for_neighbours_and_for_a_prefix(trace):
    routed = {"target": "old", "match": {"dst_ip": "fd99::/64"}}
    assert "nd: fd00::3 is at 02:00:00:00:00:02" in trace("--from h1 --to h3 --ipv6 --arp", **routed)[1]
    assert "nd: fd99::7 is at 02:00:00:00:00:03" in trace("--from h1 --dst-ip fd99::7 --arp", **routed)[1]
    assert "no host or function has" in trace("--from h1 --dst-ip fd98::7 --arp", **routed)[1]


def test_a_drop_says_why(trace):
    assert (
        "web has another version of IP" in trace("--from h1 --to h3 --ipv6", match={"src_ip": "10.0.0.1"})[1]
    )
    assert "function nat can't carry IPv6" in trace("--from h1 --to h3 --ipv6", through=["nat"])[1]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"match": {"src_ip": "10.0.0.1", "dst_ip": "fd00::3"}}, "must both be IPv4, or both IPv6"),
        (
            {"match": {"src_ip": "fd00::1"}, "target": "old"},
            "dst_ip: is required: the match is for IPv6, and old",
        ),
        ({"match": {"dst_ip": "fd00::/129"}}, "no IPv4 or IPv6 address or prefix"),
        ({"hosts": [HOSTS[0], HOSTS[1] | {"ip6": "fd00::1"}]}, "hosts[1].ip6"),
        ({"hosts": [HOSTS[0], HOSTS[1] | {"ip6": "10.0.0.3"}]}, "is no IPv6 address"),
        ({"hosts": [HOSTS[0], HOSTS[1] | {"ip6": "fe80::3"}]}, "is link-local"),
        ({"hosts": [HOSTS[0], HOSTS[1] | {"ip6": "ff02::1"}]}, "multicast"),
    ],
)
def test_bad_addresses_are_named(trace, keys, said):
    status, output = trace("--chain web", **keys)
    assert (status, said in output) == (2, True), output
