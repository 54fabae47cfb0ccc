"""What the platform makes of a function: its file, its parameters, and whether it may be deployed."""

import pytest
from runner_library import set_up
from support.scenarios import line

from nfvpear.errors import InputError
from nfvpear.model import builtins
from nfvpear.model.scenario import Function
from nfvpear.platform import configs
from nfvpear.platform.library import PARAMETERS

WIRE = "FromDevice($IN) -> {} -> Queue -> ToDevice($OUT)"


@pytest.mark.parametrize(
    ("config", "params"),
    [
        (WIRE.format("IPFilter($RULES)"), {"RULES": "allow (tcp or udp),\n drop all"}),
        (WIRE.format("IPFilter(deny icmp, $RULES, drop all)"), {"RULES": "allow tcp, allow udp"}),
        (WIRE.format('Print("to $WHO")'), {"WHO": "you, and me; -> (all)"}),
        (WIRE.format("Print($LABEL)"), {"LABEL": "'http://a, b)'"}),
        (WIRE.format("EtherSwitch -> CoDel -> IPRateMonitor(PACKETS, 0.5, 256, 600)"), {}),
        (WIRE.format('Print("ToDump(x)") /* -> ToDump(x) */'), {}),
        ('elementclass P { $d | FromDevice(DEVNAME $d) -> Discard } P($IN); P("$OUT")', {}),
    ],
)
def test_ordinary_functions_may_be_deployed(config, params):
    assert configs.check_deployment(config, params) is None


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        *(
            (WIRE.format(f"{name}(x)"), "reaches files")
            for name in ("ToDump", "Socket", "KernelTun", "ToHost")
        ),
        *(
            (f"{name}(x)", "reaches files")
            for name in ("FromDump", "Script", "ControlSocket", "DriverManager")
        ),
        ("elementclass Innocent ToDump; Idle -> { input -> Innocent(x) }", "reaches files"),
        ("elementclass ToDump { input -> output || ... } Idle -> ToDump(x)", "reaches files"),
        (WIRE.format("IPPrint(OUTFILE x)"), "OUTFILE writes a file"),
        (WIRE.format("IPPrint(/**/OUTFILE/**/x)"), "OUTFILE writes a file"),
        ("define($A OUT, $B FILE);" + WIRE.format("IPPrint($A$B x)"), "OUTFILE writes a file"),
        ("define($E);" + WIRE.format("IPPrint(${E-a, OUTFILE x})"), "left with"),
        ("define($C OUTFILE x); { define($B $C, $C y); Idle -> IPPrint($B) -> Idle }", "OUTFILE"),
        ("define($B $C, $C y); { $C | Idle -> IPPrint($B) -> Idle }(OUTFILE x)", "OUTFILE"),
        (WIRE.format("Counter(BYTE_COUNT_CALL 1 stop)"), "calls a handler"),
        ("FromDevice(lo) -> Discard", "other than"),
        ("FromDevice($IN, DEVNAME lo) -> Discard", "other than"),
        ("FromDevice(BURST 1, lo) -> Discard", "other than"),
        ("{ define($OUT lo); Idle -> ToDevice($OUT) }", "other than"),
        ("require(library /dev/null)", "not supported"),
        ("require(package mine)", "not supported"),
        ("Idle -> HomeMade -> Discard", "unknown element class"),
        ("// harmless\rToDump(x)", "U+000D"),
        ('Idle(\n#1 "\n); ToDump(x); Idle(")', "starts with '#'"),
        ('Idle(\\<">); ToDump(x); Idle(\\<">)', "hexadecimal"),
        ("!<arch>\n", "unexpected '!'"),
    ],
)
def test_what_reaches_beyond_its_devices_is_refused(config, cause):
    with pytest.raises(InputError, match=r"^function\.click:\d+: ") as refusal:
        configs.check_deployment(config, {})
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("PORT", "80) -> ToDump(x", "parentheses"),
        ("PORT", "80, allow all", "would end the argument"),
        ("PORT", "80 //", "outside a pair of quotes"),
        ("PORT", "80 /*", "outside a pair of quotes"),
        ("PORT", '80 "', "outside a pair of quotes"),
        ("PORT", "$(cat x)", "has a '$'"),
        ("PORT", "80\0", "control character"),
        ("PORT", "8" * 200_000, "longer than"),
        ("LABEL", "a, OUTFILE x", "OUTFILE writes a file"),
        *((name, "x", "can't name a parameter") for name in ("IN", "--output", "a b", "")),
    ],
    ids=lambda text: text[:20],
)
def test_a_parameter_stays_text(name, value, cause):
    config = "define($PORT 1, $LABEL a);" + WIRE.format(
        "IPFilter(deny port $PORT, drop all) -> IPPrint($LABEL)"
    )
    with pytest.raises(InputError) as refusal:
        configs.check_deployment(config, {name: value})
    assert cause in str(refusal.value)


def test_numbered_devices_are_fitted_and_traits_are_read(tmp_path):
    def loaded(text):
        (tmp_path / "f.click").write_text(text)
        return configs.load_config(Function("f", click=str(tmp_path / "f.click")))

    config = loaded(
        "define($A eth0, $B eth1)\nFromDevice($B, SNIFFER false, BURST $N) -> EtherMirror -> ToDevice($A)"
        "FromDevice($A) -> Discard"
    )
    assert config.startswith("define($A $IN, $B $OUT)\nFromDevice($B, SNIFFER true,")
    assert (configs.is_two_way(config), configs.answers(config), configs.reframes(config)) == (
        True,
        True,
        False,
    )
    config = loaded(WIRE.format("Counter -> seen :: Counter -> Strip(14) -> EtherEncap(1, $A, $B)"))
    assert (configs.is_two_way(config), configs.answers(config), configs.reframes(config)) == (
        False,
        False,
        True,
    )
    assert configs.counter_names(config) == ["seen"]


@pytest.mark.parametrize("name", builtins.OTHER_NAMES)
def test_each_built_in_needs_no_parameter_and_keeps_the_tag(name):
    config, _ = set_up(name)
    assert (configs.is_two_way(config), configs.answers(config), configs.reframes(config)) == (
        True,
        False,
        False,
    )
    assert name in PARAMETERS


@pytest.mark.parametrize("name", ["lb", "LB", "Load Balancer", "load_balancer", "LoadBalancer"])
def test_names_are_taken_as_people_write_them(name):
    assert configs.config_path(Function(name)).name == "load-balancer.click"
    assert (builtins.is_stateful(Function(name)), builtins.rewrites(Function(name))) == (True, "destination")
    assert not builtins.is_stateful(Function(name, stateful=False))
    assert not builtins.is_stateful(Function(name, click="forward"))


@pytest.mark.parametrize(
    ("rate", "bytes_a_second"),
    [(8, 10**6), ("0.8", 10**5), ("8 Mbit/s", 10**6), ("8mbps", 10**6), ("64kB/s", 64_000), ("800bps", 100)],
)
def test_rates(rate, bytes_a_second):
    assert set_up("Traffic Shaper", Rate=rate)[1] == {"RATE": f"{bytes_a_second}Bps"}


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("firewall", {"rulse": "x"}, "params.rulse: firewall has no such parameter (did you mean 'rules'?)"),
        ("shaper", {"rate": "10MBPS"}, "params.rate: must be Mbit/s"),
        ("nat", {"ports": 80}, "params.ports: must be a range"),
        ("nat", {"address": "10.0.0"}, "params.address: '10.0.0' is no IPv4 address"),
        ("ids", {"action": "block"}, "params.action: must be alert or drop"),
        ("ids", {"patterns": "a|b"}, "write a bar itself as |7c|"),
        ("ids", {"patterns": []}, "params.patterns: must list"),
        ("lb", {"servers": ["web"]}, "params.servers: 'web' is neither"),
        ("monitor", {"filter": ["tcp", "udp"]}, "must be one expression"),
        ("tunnel", {}, "tunnel-in, tunnel-out"),
    ],
)
def test_a_bad_parameter_is_named(name, params, message):
    with pytest.raises(InputError, match=f"^function {name}: ") as refusal:
        set_up(name, **params)
    assert message in str(refusal.value)


def balanced(*ends, **function):
    hosts = [{"name": f"h{n}", "switch": "s1", "ip": f"10.255.0.{n}"} for n in range(1, 5)]
    chains = [
        {"id": f"c{n}", "from": "h1", "bandwidth_mbps": 1, "through": ["lb"], **end}
        for n, end in enumerate(ends)
    ]
    scenario = line(hosts=hosts, functions=[{"name": "nat"}, {"name": "lb", **function}], chains=chains)
    values = configs.parameters(scenario, scenario.function_named["lb"], scenario.chains)
    servers = [
        int(each.split()[2].rpartition(".")[2]) for each in values.get("MAPPINGS", "").split(",") if each
    ]
    return values["ADDRESS"], servers


def test_a_balancer_serves_the_endpoints_of_its_chains():
    assert balanced({"to": ["h3", "h2"]}, {"to": ["h2", "h3"]}, {"to": "h4"}) == ("10.255.0.6", [2, 3])
    assert balanced({"to": "h2", "branches": [{"to": "h3", "share": 0.25}]})[1] == [2, 3, 2, 2]
    assert balanced({"to": "h2"}, {"to": "h4"})[1] == []
    assert balanced({"to": "h2"}, address="10.9.0.1") == ("10.9.0.1", [2])
    assert balanced({"to": "h2"}, params={"servers": ["h4", "10.0.0.7"]})[1] == [4, 7]
    with pytest.raises(InputError, match="chains c0 and c1 lead to different endpoints"):
        balanced({"to": ["h2", "h3"]}, {"to": ["h2", "h4"]})
