"""Runs a built-in function on frames that arrive at either of its devices, in order."""

from runner_engines import run

from nfvpear.files.typed import build
from nfvpear.model.scenario import Function, Scenario
from nfvpear.platform import configs

# Both devices read one file. A byte before each frame says which of them it is for.
DEVICES = """
    RandomSeed(7);
    elementclass FromDevice { $device, __REST__ $rest |
        FromDump(in.pcap, STOP true) -> Classifier(0/0$device) -> Strip(1) -> MarkMACHeader -> output }
    elementclass ToDevice { $device, __REST__ $rest | input -> ToDump(to$device.pcap, SNAPLEN 0) }
""".replace("\n", " ")
PAUSE = [b"\0"] * 8


def set_up(name, click=None, **params):
    function = build(Function, {"name": name, "click": click, "params": params})
    scenario = Scenario(switches=(), links=(), npops=(), functions=(function,))
    config, values = configs.load_config(function), configs.parameters(scenario, function, [])
    configs.check_deployment(config, values)
    return config, values


def exchange(engine, name, frames, arguments=(), **params):
    """`frames` are pairs of "IN" or "OUT", and bytes. The outcome's `dumps` are what left by each."""
    config, values = set_up(name, **params)
    marked = []
    for device, frame in frames:
        mark = b"\1" if device == "IN" else b"\2"
        marked += [*(PAUSE if marked and marked[-1][:1] != mark else []), mark + frame]
    words = [f"{key}={value}" for key, value in (values | {"IN": 1, "OUT": 2}).items()]
    outcome = run(engine, DEVICES + config, marked + PAUSE * 8, [*words, *arguments])
    assert outcome.status == 0, outcome.stderr
    outcome.dumps = {"IN": outcome.dumps["to1"], "OUT": outcome.dumps["to2"]}
    return outcome
