"""The built-in firewall on fragments, ICMP errors and IPv6, and the monitor on IPv6."""

from ipaddress import IPv6Address

import pytest
from runner_engines import on_each_engine, run
from runner_frames import (
    MORE_FRAGMENTS,
    SYN,
    ethernet,
    extended,
    fragments,
    fragments6,
    icmp,
    ipv6,
    tcp,
    udp,
    with_byte,
)
from runner_library import DEVICES, exchange, set_up

from nfvpear.errors import InputError

LARGE = bytes(range(250)) * 16
HOP_BY_HOP, ROUTING, OPTIONS = 0, 43, 60
HEADER_CHAINS = [
    *([(number, 8)] for number in (HOP_BY_HOP, ROUTING, OPTIONS)),
    *([(OPTIONS, size)] for size in (16, 24, 40, 72, 136, 264, 520, 1032, 2048)),
    [(HOP_BY_HOP, 8), (OPTIONS, 24), (ROUTING, 56), (OPTIONS, 16)],
    [(OPTIONS, 1024)] * 8,
]


def passed(engine, frames, entry="IN", **params):
    left = exchange(engine, "firewall", [(entry, frame) for frame in frames], **params).dumps
    assert left.pop(entry) == []
    return left.popitem()[1]


@pytest.mark.parametrize("entry", ["IN", "OUT"])
@on_each_engine
def test_a_datagram_gets_one_verdict_in_any_order(engine, entry):
    good, bad = (fragments(udp(9, port, LARGE, ident=port)) for port in (5001, 5002))
    mixed = [piece for pair in zip(bad, good[::-1], strict=True) for piece in pair]
    assert passed(engine, mixed, entry) == good
    assert passed(engine, mixed, entry, rules="deny udp port 5001, allow all") == bad


@on_each_engine
def test_a_header_that_is_cut_or_overwritten_is_judged_whole(engine):
    rules = "deny tcp opt syn, allow all"
    opening, harmless = (fragments(tcp(9, 22, flags, payload=bytes(20)), 8) for flags in (SYN, 0))
    assert passed(engine, opening, rules=rules) == []
    assert passed(engine, [*harmless[:2], *opening[1:]], rules=rules) == []
    assert passed(engine, fragments6(ipv6(tcp(9, 22, SYN, payload=bytes(20))), 1, 8), rules=rules) == []


def test_it_forgets_unfinished_datagrams_rather_than_grow():
    """Real Click forgets none from the current second, which these frames all are."""
    waiting = fragments(udp(9, 5001, LARGE, ident=60000))
    flood = [udp(9, 9, bytes(8), ident=n, fragment=8000 | MORE_FRAGMENTS) for n in range(5000)]
    fresh = fragments(udp(9, 5001, LARGE, ident=60001))
    assert passed("runner", [waiting[0], *flood, *waiting[1:], *fresh]) == fresh


@on_each_engine
def test_pieces_fit_the_mtu_and_a_jumbo_frame_stays_whole(engine):
    whole = udp(9, 5001, LARGE)
    assert passed(engine, [whole, *fragments(whole)], mtu=1020) == [whole, *fragments(whole, 1000)]


@pytest.mark.parametrize(
    ("rules", "passing"),
    [
        ("allow tcp port 22", [0, 1]),
        ("allow icmp type echo", [3]),
        ("allow icmp", [3, 4]),
        ("deny tcp opt syn, allow ip vers 6 and ip ttl 63", [1, 2, 3, 4]),
        ("allow src host fd00::1", [0, 2, 3, 4]),
        ("deny dst net fd00:1::/32, allow not src net fd00::/127 or udp", [1]),
        ("allow udp and host fd00:1::9", [2]),
        ("allow src net 96.0.0.0/4, allow dst net 0.0.0.0/1 and dst host != 0.0.0.0", []),
    ],
)
@on_each_engine
def test_rules_apply_to_ipv6_and_change_no_byte(engine, rules, passing):
    frames = [
        ipv6(tcp(9, 22, SYN)),
        ipv6(tcp(9, 22), src="fd00::7"),
        ipv6(udp(9, 53), dst="fd00:1::9"),
        ipv6(icmp(128)),
        ipv6(icmp(129)),
    ]
    assert passed(engine, frames, rules=rules) == [frames[n] for n in passing]


@on_each_engine
def test_an_ipv6_address_matches_no_ipv4_packet(engine):
    assert passed(engine, [udp(0, 0, bytes(40))], rules="allow net ::/0") == []


@on_each_engine
def test_an_extension_header_hides_nothing(engine):
    frames = [ipv6(tcp(9, 22), protocol=number) for number in (0, 43, 60)]
    assert passed(engine, frames, rules="deny tcp port 22, allow all") == []


@pytest.mark.parametrize(
    "rules",
    ["deny tcp port 22, allow all", "allow tcp dst port 80 and src fd00::1 and dst fd00::2 and ip ttl 63"],
)
@on_each_engine
def test_a_packet_with_extension_headers_is_judged_by_its_real_ports(engine, rules):
    good, bad = ([extended(ipv6(tcp(9, port)), *chain) for chain in HEADER_CHAINS] for port in (80, 22))
    mixed = [frame for pair in zip(bad, good, strict=True) for frame in pair]
    assert passed(engine, [*mixed, *bad, *good], rules=rules) == good * 2


@on_each_engine
def test_headers_that_are_too_many_or_cut_short_are_dropped_and_counted(engine):
    plain = ipv6(udp(9, 53))
    whole = extended(plain, (HOP_BY_HOP, 8), (ROUTING, 56))
    bad = [extended(plain, *[(OPTIONS, 8)] * 9), *(whole[:size] for size in range(14, len(whole)))]
    frames = [("IN", frame) for each in bad for frame in (each, whole)]
    outcome = exchange(engine, "firewall", frames, ["-h", "dropped.count"], rules="allow all")
    assert (outcome.dumps["OUT"], int(outcome.stdout)) == ([whole] * len(bad), len(bad))
    assert len(outcome.stderr.splitlines()) < len(bad) / 2


@on_each_engine
def test_fragments_and_errors_may_have_extension_headers(engine):
    def traffic(port):
        sent = extended(ipv6(udp(9, port, LARGE)), (OPTIONS, 16))
        pieces = [extended(piece, (HOP_BY_HOP, 8), (ROUTING, 24)) for piece in fragments6(sent, port)]
        return [*pieces, extended(ipv6(icmp(2, payload=pieces[0][14:300])), (OPTIONS, 8))]

    assert passed(engine, traffic(5002) + traffic(5001), rules="allow udp port 5001") == traffic(5001)


@pytest.mark.parametrize("entry", ["IN", "OUT"])
@on_each_engine
def test_ipv6_fragments_get_the_verdict_of_the_first(engine, entry):
    good, bad = (fragments6(ipv6(udp(9, port, LARGE)), port) for port in (5001, 5002))
    assert passed(engine, [piece for pair in zip(bad, good, strict=True) for piece in pair], entry) == good


@on_each_engine
def test_ipv6_fragments_that_overtake_the_first_wait_for_it_once(engine):
    good, bad = (fragments6(ipv6(udp(9, port, LARGE)), port)[::-1] for port in (5001, 5002))
    # The wait counts from a packet's time, which in the file is 1970.
    devices = DEVICES.replace(", STOP true)", ") -> SetTimestamp")
    config = set_up("firewall")[0].replace("0.05", "0.3") + "TimedSource(1.2, LIMIT 1, STOP true) -> Discard"
    frames, words = [b"\1" + frame for frame in bad + good], ["IN=1", "OUT=2", "-h", "dropped.count"]
    outcome = run(engine, devices + config, frames, words)
    assert (sorted(outcome.dumps["to2"]), int(outcome.stdout)) == (sorted(good), len(bad))


@pytest.mark.parametrize(
    ("rules", "passes"),
    [("allow tcp port 80", True), ("allow tcp port 80, drop all", True), ("deny icmp, allow all", False)],
)
@on_each_engine
def test_an_error_about_an_allowed_packet_passes_unless_a_rule_forbids_it(engine, rules, passes):
    def errors(port):
        sent = tcp(9, port, payload=LARGE)
        quoted = ipv6(sent), fragments6(ipv6(sent), 1)[0]
        return [icmp(3, payload=sent[14:42]), *(ipv6(icmp(2, payload=each[14:200])) for each in quoted)]

    ping = icmp(8, payload=tcp(9, 80)[14:])
    assert passed(engine, [*errors(80), *errors(81), ping], "OUT", rules=rules) == errors(80) * passes


@on_each_engine
def test_drops_are_counted_and_logged_at_a_limited_rate(engine):
    frames = [("IN", udp(9, 5201))] * 50 + [("IN", tcp(9, 22))] * 50
    outcome = exchange(engine, "firewall", frames, ["-h", "dropped.count"], rules="deny tcp, allow icmp")
    assert outcome.stdout.split() == ["100"]
    assert "10.0.0.1.9 > 10.0.1.2.5201: udp" in outcome.stderr
    assert outcome.stderr.count("dropped") < 50


@on_each_engine
def test_the_log_has_ipv6_addresses_and_ports(engine):
    sent = extended(ipv6(udp(9, 53), src="2001:db8::7"), (HOP_BY_HOP, 8))
    frames = [("IN", sent), ("OUT", ipv6(icmp(1, payload=sent[14:])))]
    first, second = exchange(engine, "firewall", frames, rules="allow tcp").stderr.splitlines()
    addresses = IPv6Address("2001:db8::7").packed + IPv6Address("fd00::2").packed
    expected = {
        "runner": "2001:db8::7.9 > fd00::2.53: udp 8",
        "click": f"00000011 {addresses.hex(' ', 4)} 00090035",
    }[engine]
    assert (first.split(":")[0], second.split(":")[0]) == ("dropped", "dropped error about")
    assert first.endswith(expected)
    assert second.endswith(expected)


@on_each_engine
def test_what_the_rules_never_see_is_logged_too(engine):
    frames = [with_byte(udp(9, 53), 24, 0), ethernet(bytes(50), 0x88CC), ipv6(udp(9, 53))[:58]]
    said = exchange(engine, "firewall", [("IN", frame) for frame in frames], rules="allow all").stderr
    assert said.count("dropped frame: ") == 3


@pytest.mark.parametrize("rule", ["allow fd00::1", "allow src fd00::1 or 10.0.0.1", "allow net fd00::/129"])
def test_an_unclear_ipv6_term_is_refused(rule):
    with pytest.raises(InputError, match=r"function firewall: params\.rules: .*fd00::"):
        set_up("firewall", rules=rule)


def test_a_bad_rule_is_reported_once():
    config, values = set_up("firewall", rules="allow tcp prot 22")
    said = run("runner", config, arguments=["--check", "IN=a", "OUT=b", f"RULES={values['RULES']}"]).stderr
    assert said.count("'prot' is not understood") == 1


@on_each_engine
def test_the_monitor_counts_ipv6(engine):
    frames = [ipv6(tcp(9, 22)), ipv6(tcp(9, 22), src="fd00::7"), ipv6(icmp(128))]
    frames += fragments6(ipv6(udp(9, 53, LARGE)), 1)
    names = [word for name in ("tcp", "udp", "icmp", "matched") for word in ("-h", f"forward/{name}.count")]
    outcome = exchange(engine, "monitor", [("IN", frame) for frame in frames], names, filter="src fd00::7")
    assert [word for word in outcome.stdout.split() if word.isdigit()] == ["2", "4", "1", "1"]
    assert outcome.dumps["OUT"] == frames
