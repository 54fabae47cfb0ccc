"""Functions that are programs: their keys, their files, their way over SOAP, and their logs."""

import hashlib
import json
from dataclasses import replace

import pytest
from support.fake_platform import FakePlatform
from support.scenarios import chain, line, line_data

from nfvpear import InputError, load_scenario, solve
from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.files.typed import build_chain
from nfvpear.model.builtins import is_stateful, rewrites
from nfvpear.platform import programs
from nfvpear.platform.agent import logs
from nfvpear.platform.client import PlatformClient
from nfvpear.platform.driver import File, FunctionRefused, InstanceSpec, Program
from nfvpear.platform.service import PlatformServer

CLICK = InstanceSpec("a", "p2", "mine", 0.5, "", {"port": "1"}, ("0a:00:00:00:00:01", "0e:00:00:00:00:01"))


def loaded(tmp_path, function):
    text = json.dumps(line_data(functions=["FUNCTION"])).replace(
        '"FUNCTION"', f"{{name: firewall, {function}}}"
    )
    (tmp_path / "s.yaml").write_text(text)
    return load_scenario(tmp_path / "s.yaml")


def spec_of(scenario):
    return Catalogue(scenario).specs(solve(scenario, algorithm="first-fit"), scenario.chains)[0]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ("command: python3 mine.py", "command: must be a list"),
        ("command: []", "command: must begin with a program's name"),
        ("setup: [a, {b: c}]", "setup: must hold only text"),
        ("mode: tapp", "did you mean 'tap'"),
        ("mode: wire", "a program must pass the frames"),
        ("mode: tap, click: forward", "either Click or a program"),
        ("image: --privileged", "no name of an image"),
        ("files: [a]", "files: only a program has this"),
        ("mode: tap, files: [a/x, b/x]", r"files\[1\]"),
        ("mode: routed, rewrites: source", "needs `address`"),
    ],
)
def test_a_fault_is_named(tmp_path, function, words):
    with pytest.raises(InputError, match=f"s.yaml:1: .*{words}"):
        loaded(tmp_path, function)


def test_arguments_stay_as_they_were_typed(tmp_path):
    (function,) = loaded(tmp_path, "command: [true, 010, 1.10, 0x1f, 1e3, no, -1, '', 7]").functions
    assert function.command == ("true", "010", "1.10", "0x1f", "1e3", "no", "-1", "", "7")


def test_a_program_is_no_built_in_function_whatever_its_name():
    (function,) = line(functions=[{"name": "nat", "mode": "routed"}], chains=[]).functions
    assert (rewrites(function), is_stateful(function)) == (None, False)
    assert is_stateful(replace(function, rewrites="source"))


@pytest.mark.parametrize("key", ["command", "setup", "image", "files", "params"])
def test_no_chain_can_supply_a_command(key):
    for request in (chain(**{key: ["id"]}), chain() | {"through": [{"function": "firewall", key: ["id"]}]}):
        with pytest.raises(InputError, match=f"{key}: is no known key"):
            build_chain(request, line())


def test_files_are_found_beside_the_scenario_and_a_new_text_is_a_new_instance(tmp_path):
    (tmp_path / "sub/rules").mkdir(parents=True)
    (tmp_path / "sub/rules/one").write_text("1")
    (tmp_path / "sub/run").write_text("#!/bin/sh")
    scenario = loaded(tmp_path, "command: [./run], files: [sub/run, sub/rules/], params: {in: 2}")
    first = spec_of(scenario)
    assert first.program.files == (File("run", b"#!/bin/sh", True), File("rules/one", b"1", False))
    assert first.params == {"in": "2"}
    (tmp_path / "sub/rules/one").write_text("2")
    assert spec_of(scenario).fingerprint != first.fingerprint
    (tmp_path / "sub/run").write_bytes(bytes(programs.LARGEST_FILES))
    assert "6 MB in all" in Catalogue(scenario).broken["firewall"]
    (tmp_path / "sub/run").unlink()
    assert "sub/run: No such file" in Catalogue(scenario).obstacles(scenario.chains[0])[0].cause


def test_a_click_instance_keeps_the_fingerprint_of_release_0_1():
    keys = ("id", "npop", "function", "cores", "config", "params", "macs")
    text = json.dumps({key: getattr(CLICK, key) for key in keys}, sort_keys=True)
    assert CLICK.fingerprint == hashlib.sha256(text.encode()).hexdigest()[:16]


def test_soap_carries_a_program_as_it_is_and_keeps_it_in_its_folder():
    platform = FakePlatform()
    server = PlatformServer(platform, ["p2"])
    files = File("a/b", bytes(programs.LARGEST_FILES), True), File("empty", b"")
    program = Program("routed", ("nft", " <x> \n"), ("a", "", "é"), "localhost/a:1", "10.0.0.9", files)
    try:
        client = PlatformClient(server.url)
        for each in (program, Program("tap")):
            client.deploy(spec := replace(CLICK, program=each))
            assert platform.specs["a"] == spec
        for fault in ({"files": (File("../x", b""),)}, {"files": (File("/x", b""),)}, {"image": "-v/:/h"}):
            with pytest.raises(FunctionRefused):
                client.deploy(replace(CLICK, program=replace(program, **fault)))
    finally:
        server.close()


def test_a_log_is_followed_across_its_rotations(tmp_path):
    seen, end = b"", 0
    with (tmp_path / "log").open("ab", buffering=0) as log:
        for number in range(50):
            log.write(b"%d\n" % number)
            logs.rotate(str(tmp_path), over=20)
            if number % 3 == 1:
                text, end = logs.read(str(tmp_path), end, 1000)
                seen += text
    assert seen.split() == [b"%d" % number for number in range(50)]
    assert logs.read(str(tmp_path), 0, 6) == (b"48\n49\n", len(seen))
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 45
