"""Files that were written for another machine: their devices, their scripts and their variables."""

import re

import pytest
from runner_engines import on_each_engine, run
from runner_frames import tcp, udp
from runner_library import DEVICES, exchange, set_up
from support.scenarios import line

from nfvpear.cli.main import main
from nfvpear.errors import InputError
from nfvpear.model.scenario import Function
from nfvpear.platform import configs

FRAMES = [tcp(9, 53), tcp(9, 7000), udp(9, 9)]
BLOCK = "CheckIPHeader(14) -> IPFilter(deny tcp dst port {}, allow all)"
# The first device's traffic is filtered.
BOX = (
    f"FromDevice({{0}}) -> {BLOCK.format(53)} -> Queue -> ToDevice({{1}});\n"
    "FromDevice({1}, SNIFFER false) -> Queue -> ToDevice({0});\n"
)
REPORT = """
    Script(print "starting on $A")
    manager :: DriverManager(print "up", pause, // until the end
        print > ../report "in: $(add $(a.count) 1),
        ok", write a.reset, stop)
"""


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "f.click").write_text(text)
        return str(tmp_path / "f.click")

    return write


def both_ways(engine, path, **params):
    frames = [(side, frame) for side in ("IN", "OUT") for frame in FRAMES]
    dumps = exchange(engine, "mine", frames, click=path, **params).dumps
    return dumps["OUT"], dumps["IN"]


@pytest.mark.parametrize(
    ("text", "params"),
    [
        (BOX.format("box-eth1", "box-eth2") + REPORT, {}),
        (BOX.format("eth1", "eth2"), {}),
        (BOX.format("veth9", "veth10"), {}),
        (BOX.format('"lan"', "eth1"), {}),
        (BOX.format("eth1", "eth0"), {"in": "eth1"}),
        (BOX.format("nat-eth2", "nat-eth1"), {"OUT": "nat-eth1"}),
        ("define($A a-eth1, /* , */ $B\n a-eth2)" + BOX.format("$A", "${B}"), {}),
        ("define($A a-eth2, $B a-eth1)" + BOX.format("$A", "$B"), {"a": "eth0"}),
        ("define($box fw)" + BOX.format("$box-eth1", "$box-eth2"), {"Box": "x"}),
        (BOX.format("$int_if", "$ext_if"), {"int_if": "eth0", "ext_if": "eth1"}),
        (BOX.format("$int_if", "$ext_if"), {"int_if": "$IN", "EXT_IF": "$OUT"}),
        (BOX.format("$X", "$y"), {"x": "n-eth1", "y": "n-eth2"}),
        (BOX.format("$in", "$out"), {"in": "wlan0", "out": "lan0"}),
        ("elementclass Box { $a, $b, $c |" + BOX.format("$a", "$b") + "} Box(s-eth1, s-eth2, $idle)", {}),
        ("define($N 1)" + BOX.format(0, "$N").replace(" -> Queue", "", 1) + "Idle -> Strip($N) -> Idle", {}),
    ],
)
@on_each_engine
def test_a_files_own_devices_are_taken_for_the_two_sides(engine, file, text, params):
    assert both_ways(engine, file(text), **params) == (FRAMES[1:], FRAMES)


@pytest.mark.parametrize("variable", ["port", "PORT", "Port"])
@pytest.mark.parametrize("name", ["port", "PORT", "pOrt"])
@pytest.mark.parametrize("default", ["define($other 1, ${} 53);", "// none"])
@on_each_engine
def test_a_parameter_reaches_its_variable_in_any_case(engine, file, variable, name, default):
    text = BOX.format("$IN", "$OUT").replace("53", f"${variable}") + default.format(variable)
    assert both_ways(engine, file(text), **{name: 7000})[0] == FRAMES[::2]


@on_each_engine
def test_parameters_that_differ_only_in_case_stay_apart(engine, file):
    text = BOX.format("$IN", "$OUT").replace("53", "$port, allow tcp port $PORT, deny all, $rest")
    params = {"port": 53, "PORT": 7000, "Rest": ["allow icmp", "allow udp"]}
    assert both_ways(engine, file(text), **params)[0] == [FRAMES[1]]


def test_a_device_may_stand_for_its_ethernet_address(file):
    text = """AddressInfo(me 10.0.0.9 b-eth2); FromDevice(b-eth1) -> Print(b-eth1)
        -> ARPResponder(10.0.0.9 b-eth1:eth) -> EtherEncap(1, me, b-eth2) -> Queue -> ToDevice(b-eth2)"""
    config, _ = set_up("mine", click=file(text))
    assert re.findall(r"\$\w+|b-eth\d", config) == ["$OUT", "$IN", "b-eth1", "$IN", "$OUT", "$OUT"]
    assert run("runner", config, arguments=["--check", "IN=a", "OUT=b"]).status == 0


@pytest.mark.parametrize("device", ["", "()", "(0)"])
@on_each_engine
def test_clickos_needs_no_queue_and_no_number(engine, file, device):
    config, _ = set_up("mine", click=file(f"s :: ToDevice{device}; FromDevice{device} -> Tee => s, s"))
    assert config.count("Queue") == 1
    dumps = run(engine, DEVICES + config, [b"\1" + FRAMES[0], *[b"\0"] * 64], ["IN=1"]).dumps
    assert dumps == {"to1": FRAMES[:1] * 2}


def test_a_file_that_release_0_1_ran_is_uploaded_as_it_was_then(file):
    text = """AddressInfo(eth1 2:0:0:0:0:1); define($D eth1, $N 5) // FromDevice(eth0)
        FromDevice("eth0", SNIFFER no) -> EtherEncap(1, eth1, eth1) -> Print(eth0)
        -> Queue($N) -> ToDevice($D)"""
    then = """AddressInfo(eth1 2:0:0:0:0:1); define($D $OUT, $N 5) // FromDevice($IN)
        FromDevice($IN, SNIFFER true) -> EtherEncap(1, eth1, eth1) -> Print(eth0)
        -> Queue($N) -> ToDevice($D)"""
    assert set_up("mine", click=file(text), n=9, spare=1) == (then, {"N": "9", "SPARE": "1"})


@pytest.mark.parametrize(
    ("text", "params", "cause"),
    [
        (BOX.format("a", "b") + "Idle -> ToDevice(c)", {}, ":3: it opens 3 devices (a, b, c)"),
        (BOX.format("$IN", "ens3"), {}, "it opens 'ens3'"),
        (BOX.format("$lan", "b"), {}, ":1: the device $lan has no value"),
        (BOX.format("a", "b"), {"in": "c"}, "in names 'c'; the file's devices are a and b"),
        (BOX.format("a", "b"), {"in": "a", "out": "a"}, "the same device"),
        (BOX.format("a", "b") + REPORT + "Script(wait 1, write s.switch 1)", {}, ":8: Script@"),
        (BOX.format("a", "b") + "DriverManager(write s.switch 1, pause)", {}, "remove it"),
        ("FromDevice(a) -> Script(print x) -> Discard", {}, "remove it"),
        ("FromDevice(a) -> ToHost", {}, "refuses on any engine"),
        (BOX.format("a", "b").replace("53", "$port"), {"port": "1, allow all"}, "would end the argument"),
        (BOX.format("$in", "b"), {"in": "a) ToDump(x"}, "the device $in has no value"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_deployment_and_check_alike(file, capsys, text, params, cause):
    path = file(text)
    with pytest.raises(InputError) as refusal:
        set_up("mine", click=path, **params)
    assert (
        main(["click", "check", "--strict", path, *(f"{key}={value}" for key, value in params.items())]) == 2
    )
    assert cause in str(refusal.value)
    assert cause in capsys.readouterr().err


def test_deployment_and_check_say_what_was_fitted_and_what_is_unused(file, capsys):
    path = file(BOX.format("b-eth1", "b-eth2").replace("53", "$port") + "DriverManager(wait, print $(x.y))")
    notes = [
        "DriverManager on line 3 only reports, and is left out",
        "device b-eth1 is $IN and device b-eth2 is $OUT",
    ]
    function = {"name": "mine", "click": path, "params": {"PORT": 1, "prot": 2}, "address": "10.9.9.9"}
    said = configs.notes(line(functions=[function, {"name": "firewall"}]))
    assert said == [
        f"function mine: f.click: {each}" for each in [*notes, "it does not use the parameter prot"]
    ]
    assert main(["click", "check", "--strict", path, "PORT=1", "prot=2"]) == 0
    printed = capsys.readouterr()
    assert printed.out.splitlines()[:2] == [f"{path}: {each}" for each in notes]
    assert printed.err == f"warning: {path} does not use the parameter prot\n"


@pytest.mark.parametrize("element", ["IPsecAES(1)", "IPsecDES(1)"])
def test_an_element_of_real_click_alone_is_called_that(file, capsys, element):
    assert main(["click", "check", file(f"Idle -> {element} -> Discard")]) == 2
    assert "needs real Click" in capsys.readouterr().err


@pytest.mark.parametrize("querier", ["ARPQuerier(me)", "ARPQuerier(10.0.0.9, // own\n me:eth, TIMEOUT 5)"])
@pytest.mark.parametrize("queries", ["", "q[1] -> Discard"])
@on_each_engine
def test_arp_querier_sends_at_once_but_a_running_one_may_stay(engine, file, querier, queries):
    text = f"""AddressInfo(me 10.0.0.9 2:1:1:1:1:1); FromDevice($IN) -> Strip(14) -> q :: {querier}
        -> Queue -> ToDevice($OUT); FromDevice($OUT) -> [1]q; Idle -> ToDevice($IN); {queries}"""
    header = bytes.fromhex("020000000000 020101010101 0800")
    assert both_ways(engine, file(text)) == ([header + frame[14:] for frame in FRAMES], [])
    assert configs.earlier_config(Function("mine", click=file(text))) == text


@pytest.mark.parametrize(("source", "warns"), [("10.0.0.9", True), ("-", False)])
def test_rewriting_both_addresses_brings_a_warning(file, source, warns):
    text = BOX.format("$IN", "$OUT") + f"RoundRobinIPMapper({source} - 10.0.0.2 - 0 1)"
    said = configs.notes(line(functions=[{"name": "mine", "click": file(text)}, {"name": "firewall"}]))
    assert ("line 3 rewrites both" in "".join(said)) == warns
