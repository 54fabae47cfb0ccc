"""The scenario of docs/real-network.md, on a network that the testbed didn't build."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from nfvpear import bundled
from nfvpear.system.keys import key_file_in

pytestmark = pytest.mark.live

BOB = "198.51.100.20"
SERVE = """
import socket
servers = [socket.create_server(("", port)) for port in (8000, 8001)]
print(flush=True)
connection, _ = servers[0].accept()
connection.sendall(str(len(connection.makefile("rb").read())).encode())
"""
SEND = """
import socket, sys
connection = socket.create_connection((sys.argv[1], int(sys.argv[2])), timeout=float(sys.argv[3]))
connection.sendall(bytes(200_000))
connection.shutdown(socket.SHUT_WR)
print(connection.recv(100).decode())
"""
ASK = """
import http.client, sys
connection = http.client.HTTPConnection("127.0.0.1", 8080)
connection.request(*sys.argv[1:])
answer = connection.getresponse()
print(answer.read().decode())
sys.exit(answer.status >= 400)
"""


class Network:
    """Its namespaces hold every process, so all of them end with it."""

    def __init__(self, folder, cleanup):
        self.folder = folder
        self.environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin:/sbin",
            "PYTHON": str(Path(sys.executable).resolve()),
            "PYTHONPATH": str(bundled.IMPORT_ROOT),
            "HOME": str(folder),
            "NFVPEAR_STATE": str(folder / "state"),
            "NFVPEAR_SCENARIO": str(folder / "lab.yaml"),
            **dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"), "/run/ovs"),
        }
        script = Path(__file__).with_name("hand_built_network.sh")
        command = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "--net", "bash", script]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.holder = cleanup.enter_context(
            subprocess.Popen(command, cwd=folder, env=self.environment, **pipes)
        )
        assert self.holder.stdout.readline() == b"ready\n"

    def popen(self, *command, on=None, **options):
        spaces = f"/proc/{self.holder.pid}/ns"
        enter = [
            "nsenter",
            f"--mount={spaces}/mnt",
            f"--net={spaces}/net",
            f"--pid={spaces}/pid_for_children",
        ]
        enter += ["nsenter", f"--net=/run/netns/{on}"] if on else []
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT} | options
        return subprocess.Popen([*enter, *command], env=self.environment, text=True, **options)

    def run(self, *command, on=None):
        process = self.popen(*command, on=on)
        said, _ = process.communicate(timeout=60)
        return process.returncode, said

    def ask(self, method, path):
        return self.run(sys.executable, "-c", ASK, method, path)

    def instances(self):
        status, said = self.ask("GET", "/v1/placement")
        return [] if status else json.loads(said)["instances"]

    def wait_until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, (self.folder / "controller.log").read_text()
            time.sleep(0.2)


@pytest.fixture
def network(tmp_path):
    page = (Path(__file__).parents[2] / "docs/real-network.md").read_text()
    (tmp_path / "lab.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    (tmp_path / "switches.sh").write_text(re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1])
    with contextlib.ExitStack() as cleanup:
        network = Network(tmp_path, cleanup)
        (tmp_path / ".ssh").mkdir()
        (tmp_path / ".ssh/known_hosts").write_text(
            f"[192.0.2.2]:2222 {(tmp_path / 'host_key.pub').read_text()}"
        )
        status, key = network.run("nfvpear", "platform", tmp_path / "lab.yaml", "--public-key")
        assert status == 0, key
        (tmp_path / "server/authorized_keys").write_text(key)
        yield network


@contextlib.contextmanager
def running_controller(network):
    with (network.folder / "controller.log").open("w") as log:
        network.popen("ryu-manager", "--ofp-listen-host", "192.0.2.1", "nfvpear.app", stdout=log)
    try:
        yield
    finally:
        # An instance's cgroup is the one thing that would outlive the namespaces.
        network.ask("DELETE", "/v1/chains/web")


@pytest.fixture
def controller(network):
    with running_controller(network):
        yield


def test_the_doctors_commands_mend_what_it_finds(network):
    def doctor(*options):
        return network.run("nfvpear", "doctor", network.folder / "lab.yaml", *options)

    for on, damage in (
        (None, "ovs-vsctl remove bridge edge other_config disable-in-band"),
        (None, "ovs-vsctl remove bridge core other_config datapath-id"),
        (None, "ovs-vsctl set bridge core fail_mode=standalone protocols=OpenFlow10"),
        (None, "ovs-vsctl clear interface to-bob ofport_request"),
        (None, "ethtool -K to-alice gro on"),
        ("server", "ip link set data0 mtu 1400"),
    ):
        assert network.run(*damage.split(), on=on)[0] == 0
    status, said = doctor()
    faults = re.findall(r"^FAULT +(\S+) .*\n +\$ (.*)", said, re.MULTILINE)
    assert (status, len(faults), "data0 merges frames" in said) == (1, 7, True), said
    for kind, command in faults:
        assert network.run("sh", "-c", command, on="server" if kind == "N-PoP" else None)[0] == 0
    status, said = doctor()
    assert (status, said.splitlines()[-1]) == (0, "All is ready."), said
    note = re.search(r"^note +switch edge: .* IPv4 fragments of under 1200 .*\n +\$ (.*)", said, re.MULTILINE)
    assert network.run("sh", "-c", note[1])[0] == 0

    # The server's sshd sees the same Open vSwitch, and the doctor is now kept from asking that itself.
    folder = network.folder
    (folder / "bin").mkdir()
    key = key_file_in(folder / "state/network")
    options = f"-F /dev/null -i {key} -o UserKnownHostsFile={folder}/.ssh/known_hosts"
    (folder / "bin/ssh").write_text(f'#!/bin/sh\nexec {shutil.which("ssh")} {options} "$@"\n')
    (folder / "bin/ssh").chmod(0o755)
    network.environment |= {"OVS_RUNDIR": "/nowhere", "PATH": f"{folder}/bin:{network.environment['PATH']}"}
    status, said = doctor("--switch-host", "ssh://nfv@192.0.2.2:2222")
    assert (status, "fragments" in said) == (0, False), said
    (folder / "server/authorized_keys").write_text("")
    status, said = doctor()
    assert (status, "--switch-host" in said, ">> ~nfv/.ssh/authorized_keys" in said) == (1, True, True), said


def test_a_chain_runs_on_switches_and_a_server_that_were_set_up_by_hand(network, controller):
    network.wait_until(lambda: network.instances() and network.ask("GET", "/healthz")[0] == 0)
    assert [(each["function"], each["npop"]) for each in network.instances()] == [("firewall", "server")]
    network.wait_until(lambda: network.run("ping", "-c", "1", "-W", "2", BOB, on="alice")[0] == 0)

    assert "generic-receive-offload: off" in network.run("ethtool", "-k", "data0", on="server")[1]
    as_the_controller = f"in_port=11,tcp,nw_src=192.0.2.1,tcp_src=6653,nw_dst={BOB}"
    traced = network.run("ovs-appctl", "ofproto/trace", "edge", as_the_controller)[1]
    assert ("Datapath actions" in traced, "NORMAL" in traced) == (True, False)

    server = network.popen(sys.executable, "-c", SERVE, on="bob")
    server.stdout.readline()
    assert "timed out" in network.run(sys.executable, "-c", SEND, BOB, "8001", "1", on="alice")[1]
    assert network.run(sys.executable, "-c", SEND, BOB, "8000", "30", on="alice") == (0, "200000\n")
    server.communicate()
    network.wait_until(lambda: network.instances()[0]["packets"] >= 200_000 / 1500)

    # Bob's cable is moved. The scenario is corrected as the report advises, and gets other rules too.
    assert network.run(*["ovs-vsctl", "set", "interface", "to-bob", "ofport_request=13"])[0] == 0
    network.wait_until(lambda: "bob is on port 13 of switch core" in network.ask("GET", "/v1/events")[1])
    file = network.folder / "lab.yaml"
    file.write_text(file.read_text().replace("port: 12", "port: 13").replace("port 8000", "port 8001"))
    status, said = network.run("nfvpear", "apply", file, "--all", "--yes")
    assert (status, "change host bob" in said, "change function firewall" in said) == (0, True, True), said
    network.wait_until(lambda: network.run("ping", "-c", "1", "-W", "2", BOB, on="alice")[0] == 0)
    assert "timed out" in network.run(sys.executable, "-c", SEND, BOB, "8000", "1", on="alice")[1]
    network.wait_until(lambda: "cable fault at host bob is no longer" in network.ask("GET", "/v1/events")[1])

    assert network.ask("DELETE", "/v1/chains/web")[0] == 0
    assert network.run("ping", "-c", "1", "-W", "1", BOB, on="alice")[0] == 1
    network.wait_until(lambda: "@data0" not in network.run("ip", "-o", "link", on="server")[1])


def test_what_discover_writes_runs_and_cables_that_move_are_reported(network):
    def sh(command, on=None):
        status, said = network.run("sh", "-ec", command, on=on)
        assert status == 0, said
        return said

    def switches():
        return sh("for each in edge core; do ovs-ofctl -O OpenFlow13 --no-stats dump-flows $each; done")

    def problems():
        return network.ask("GET", "/healthz")[1]

    file = network.folder / "lab.yaml"
    by_hand = yaml.safe_load(file.read_text())
    file.unlink()
    # Another app's rules carry alice's ARP, and must go on doing so. Bob says nothing until he is asked.
    sh("""
        ovs-ofctl -O OpenFlow13 add-flow edge priority=0,actions=drop
        ovs-ofctl -O OpenFlow13 add-flow edge priority=60000,in_port=11,arp,actions=49
        ovs-vsctl set controller edge max_backoff=1000 -- set controller core max_backoff=1000
    """)
    before = switches()
    pings = network.popen("sh", "-c", "echo $$; exec ping -c 120 198.51.100.99", on="alice")
    pid = int(pings.stdout.readline())
    options = "--ofp-listen-host 192.0.2.1 --switches 2 --hosts 2 --seconds 40 --scan 198.51.100.16/28"
    sh(f"nfvpear discover {options} --npop server=nfv@192.0.2.2:2222 -o {file}")
    sh(f"kill {pid}")
    pings.communicate()
    assert switches() == before
    assert re.search(r"n_packets=[1-9].*priority=60000", sh("ovs-ofctl -O OpenFlow13 dump-flows edge"))
    sh("ovs-ofctl -O OpenFlow13 del-flows edge")

    found = yaml.safe_load(file.read_text())
    assert found["datapath_ids"] == by_hand["datapath_ids"]
    assert found["links"] == [{"between": ["core", "edge"], "ports": [50, 49], "bandwidth_mbps": 10_000}]
    assert found["hosts"] == [host | {"name": f"h{n}"} for n, host in enumerate(by_hand["hosts"], 1)]
    assert [npop | {"cpu": 100, "cores": 1} for npop in found["npops"]] == by_hand["npops"]

    chain = "chains: [{id: web, from: h1, to: h2, bandwidth_mbps: 1, through: [firewall]}]"
    functions = f"functions: {json.dumps(by_hand['functions'])}"
    file.write_text(file.read_text().replace("functions: []", f"{functions}\n{chain}"))
    with running_controller(network):
        network.wait_until(lambda: network.run("ping", "-c", "1", "-W", "1", BOB, on="alice")[0] == 0)
        network.wait_until(lambda: network.ask("GET", "/healthz")[0] == 0)
        sh("ovs-vsctl set interface to-edge ofport_request=51 -- set interface to-bob ofport_request=13")
        link = "a cable runs from port 51 of switch core to port 49 of switch edge"
        network.wait_until(lambda: link in problems())
        network.wait_until(lambda: "h2 is on port 13 of switch core, not on port 12" in problems())
        sh("ovs-vsctl set interface to-edge ofport_request=50 -- set interface to-bob ofport_request=12")
        network.wait_until(lambda: network.ask("GET", "/healthz")[0] == 0)
