"""Today's controller takes over a network that release 0.1 built and runs."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from contextlib import ExitStack, suppress

import pytest
from support.live import ring
from support.scenarios import chain

from nfvpear import Client, NfvpearError, bundled
from nfvpear.lab import connections, udp
from nfvpear.lab.lab import end, free_ports, wait_for

pytestmark = pytest.mark.live
RELEASE = "8a1aebb"


@pytest.fixture
def release(tmp_path):
    archive = ["git", "-c", "safe.directory=*", "-C", bundled.IMPORT_ROOT, "archive", RELEASE]
    if not shutil.which("git") or (done := subprocess.run(archive, capture_output=True)).returncode:
        pytest.skip("it needs the project's git history")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as files:
        files.extractall(tmp_path / "release")
    return tmp_path / "release"


def test_a_running_network_of_release_0_1_is_taken_over_without_loss(release, tmp_path):
    today, (openflow, rest) = bundled.IMPORT_ROOT, map(str, free_ports(2))
    functions = [{"name": name, "sizes": [{"cpu": 25}]} for name in ("firewall", "nat", "monitor")]
    chains = [
        chain(through=["firewall", "nat"]),
        chain("pool", "h2", "h1", ["monitor"], cpu=40, symmetric=True),
    ]
    (tmp_path / "ring.json").write_text(json.dumps(ring(functions=functions, chains=chains).to_dict()))
    client = Client(f"http://127.0.0.1:{rest}")

    def spawn(tree, *module, **streams):
        environment = os.environ | {"NFVPEAR_STATE": str(tmp_path / "state"), "PYTHONPATH": str(tree)}
        process = subprocess.Popen([sys.executable, "-m", *module], cwd=tree, env=environment, **streams)
        cleanup.callback(end, process)
        return process

    def on(host, *command):
        process = spawn(today, "nfvpear", "testbed", "exec", host, "--", *command, stdin=-1, stdout=-1)
        assert process.stdout.readline()
        return process

    def is_healthy():
        with suppress(NfvpearError):
            return client.health()["healthy"]

    def control(tree, module):
        process = spawn(tree, module, "--ofp-tcp-listen-port", openflow, "--wsapi-port", rest, "nfvpear.app")
        wait_for("health", is_healthy, 120)
        return process

    def nat_pids():
        return [each["pid"] for each in client.placement()["instances"] if each["function"] == "nat"]

    with ExitStack() as cleanup:
        up = "testbed", "up", tmp_path / "ring.json", "--controller", f"127.0.0.1:{openflow}"
        assert spawn(release, "nfvpear", *up).wait() == 0
        try:
            old = control(release, "nfvpear.manager.main")
            client.add_chain(chain("added", "h2", "h3", []))
            address = {host["name"]: host["ip"] for host in client.scenario()["hosts"]}
            wanted, pids, port = client.scenario()["chains"], nat_pids(), "8080"
            on("h3", *connections.PROGRAM, "serve", port)
            held = on("h1", *connections.PROGRAM, "hold", address["h3"], port, "10", "0")
            stream = on("h1", sys.executable, "-IS", udp.__file__, "receive", "5001")
            sender = on("h2", sys.executable, "-IS", udp.__file__, "send", address["h1"], "5001", "0.01")
            sender.stdin.write(b"8 200\n")
            sender.stdin.flush()
            end(old)
            new = control(today, "nfvpear.network.manager.main")
            sent = int(sender.communicate()[0])
            assert json.loads(held.communicate()[0])["broken"] == 0
            assert int(stream.communicate()[0].split()[0]) == sent > 0
            assert (client.scenario()["chains"], nat_pids()) == (wanted, pids)
            assert [event["kind"] for event in client.events()] == ["startup", "deploy", "startup"]
            end(new)
        finally:
            assert spawn(today, "nfvpear", "testbed", "down").wait() == 0
