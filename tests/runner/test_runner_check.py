"""`nfvpear click check`, the counters of a running instance, and the manual's lists."""

import re
import subprocess
import time

import pytest
from runner_engines import COMMANDS, REPOSITORY, SOURCE, on_each_engine, outputs, pcap_of, sink
from runner_frames import ARP, icmp, tcp, udp

from nfvpear.cli.main import main
from nfvpear.platform.agent import counters
from nfvpear.platform.library import PARAMETERS
from nfvpear.runner.elements import ELEMENTS

PAPER = REPOSITORY.parent / "shared" / "papers" / "nfv-pear.txt"


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    def run(text, *words):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "f.click").write_text(text)
        return main(["click", "check", "f.click", *words]), capsys.readouterr().err.splitlines()

    return run


def test_all_faults_are_reported_by_line(check):
    status, said = check("""
        FromDevice(eth0, PROMISK true)
          -> kind :: Clasifier(12/0800, -)
          -> IPFilter(allow tcp port 80,
                      allow udp port dsn,
                      permit icmp)
          -> Strip($LENGTH) -> Tee
          -> ToDevice(eth1);
        kind[1] -> Counter;
    """)
    assert status == 2
    expected = ["did you mean 'PROMISC'", "did you mean 'Classifier'", "'dsn'", "starts with allow"]
    expected += ["$LENGTH has no value", "put a Queue", "output 0 is not connected"]
    assert [line.split(":")[1] for line in said] == ["2", "3", "5", "6", "7", "8", "9"]
    assert all(cause in line for cause, line in zip(expected, said, strict=True))


def test_a_syntax_error_hides_no_later_fault_and_invents_none(check):
    status, said = check("a :: Counter;\nIdle -> -> a;\nb :: Strip(x);\nIdle -> b - > Discard;\nIdle -> c;")
    assert (status, [line.split(":")[1] for line in said]) == (2, ["2", "3", "4"])


def test_a_good_file_passes_with_its_parameters(check):
    text = "FromDevice(eth0) -> Queue($N) -> ToDevice($OUT)"
    assert check(text, "N=5") == (0, [])
    assert check(text, "N=5", "M=1") == (0, ["warning: f.click does not use the parameter M"])
    assert check(text, "N")[0] == 2


def test_what_would_not_be_deployed_is_a_fault_only_on_request(check):
    status, said = check("FromDump(x) -> Discard")
    assert (status, said[1][:10]) == (0, "f.click:1:")
    assert check("FromDump(x) -> Discard", "--strict")[0] == 2


@pytest.mark.parametrize("path", ["absent.click", "."])
def test_an_unreadable_file_is_bad_input(path, capsys):
    assert main(["click", "check", path]) == 2
    assert capsys.readouterr().err.startswith(f"{path}: cannot read the file")


@pytest.mark.skipif(not PAPER.exists(), reason="the paper's text is not beside the checkout")
@on_each_engine
def test_the_papers_firewall_runs_as_it_stands(engine, check):
    figure = re.search(r"^/\* receive packets.*?^(?=```)", PAPER.read_text(), re.DOTALL | re.MULTILINE)[0]
    assert check(figure, "--strict") == (0, [])
    devices = f"""
        elementclass FromDevice {{ __REST__ $r | {SOURCE} -> output }}
        elementclass ToDevice {{ __REST__ $r | input -> {sink()} }}"""
    passing = [icmp(), tcp(9, 8000), udp(11111, 9), ARP, icmp()[:30]]
    assert outputs(engine, devices + figure, [tcp(9, 22), udp(9, 8000), *passing]) == {"out": passing}


@on_each_engine
def test_the_agent_reads_counters_while_it_runs(engine, tmp_path, monkeypatch):
    folder, names = tmp_path / ("deep" * 30), counters.Names(["a/seen", "absent", "none"], [])
    folder.mkdir()
    (folder / "in.pcap").write_bytes(pcap_of([icmp()] * 3))
    (folder / "f").write_text(
        "FromDump(in.pcap) -> a :: { input -> seen :: Counter -> Discard }; Idle -> none :: Counter -> Idle"
    )
    (folder / counters.SOCKET).touch()
    monkeypatch.setenv("PYTHONPATH", str(REPOSITORY))
    seen = {"a/seen": {"packets": 3, "bytes": 126}, "none": {"packets": 0, "bytes": 0}}
    expected = {folder: counters.Reading(seen, 0)}
    with subprocess.Popen(
        [*COMMANDS[engine], *counters.engine_options(folder, names), "f"], cwd=folder
    ) as process:
        try:
            deadline = time.monotonic() + 30
            while counters.read({folder: names, tmp_path: names}) != expected:
                assert time.monotonic() < deadline
                time.sleep(0.02)
        finally:
            process.kill()
    assert counters.read({folder: names}) == {}


def first_column(page, heading):
    section = (REPOSITORY / "docs" / page).read_text().split(f"{heading}\n")[1].split("\n#")[0]
    return " ".join(row.split(" | ")[0] for row in section.splitlines() if row.startswith("| `"))


def test_the_manual_lists_exactly_the_runners_elements():
    assert sorted(re.findall(r"`(\w+)", first_column("click.md", "## Elements"))) == sorted(ELEMENTS)


@pytest.mark.parametrize("name", PARAMETERS)
def test_the_manual_lists_exactly_each_functions_parameters(name):
    heading = "tunnel-in and tunnel-out" if name.startswith("tunnel") else name
    assert set(re.findall(r"`(\w+)`", first_column("functions.md", f"## {heading}"))) == set(PARAMETERS[name])
