"""A private Open vSwitch: its own database, daemons and run folder."""

import contextlib
import os
import subprocess
import time
from pathlib import Path

from nfvpear.errors import NfvpearError
from nfvpear.testbed.namespaces import run

COUNTER_REFRESH_MS = 100
"""Rules' counters lag by 500 ms by default, which would blur rates and slow draining."""
NICENESS = "-10"
"""As Open vSwitch's own start script gives it."""


def environment(testbed: Path) -> dict[str, str]:
    return dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"), str(testbed / "ovs"))


def start(testbed: Path) -> int:
    """Starts the daemons in this network namespace. Returns the pid of the one that switches."""
    os.environ.update(environment(testbed))
    folder = testbed / "ovs"
    folder.mkdir(mode=0o700)
    run("ovsdb-tool", "create", folder / "conf.db")
    quiet = ["-vconsole:err", "-vsyslog:off", "-vfile:warn", "--log-file", "--pidfile"]
    database = subprocess.Popen(["ovsdb-server", folder / "conf.db", "--remote=punix:db.sock", *quiet])
    deadline = time.monotonic() + 20
    while not (folder / "db.sock").exists():
        if database.poll() is not None or time.monotonic() > deadline:
            raise NfvpearError("ovsdb-server did not start")
        time.sleep(0.01)
    refresh = f"other_config:max-revalidator={COUNTER_REFRESH_MS}"
    run("ovs-vsctl", "--no-wait", "--retry", "-t", "20", "init", "--", "set", "Open_vSwitch", ".", refresh)
    # Without the last flag, every switch logs every second that it spends without a controller.
    command = ["nice", "-n", NICENESS, "ovs-vswitchd", *quiet, "-vrconn:file:err"]
    pid = subprocess.Popen(command, start_new_session=True).pid
    # A kernel that shares the CPU among sessions heeds only the session's niceness.
    with contextlib.suppress(OSError):
        Path(f"/proc/{pid}/autogroup").write_text(NICENESS)
    return pid


def verify(switches: list[str]) -> None:
    """Mininet doesn't notice when a switch or port fails to come up."""
    errors = run("ovs-vsctl", "-t", "20", "--bare", "--columns=error", "list", "Interface").strip()
    missing = set(switches) - set(run("ovs-vsctl", "-t", "20", "list-br").split())
    if errors or missing:
        raise NfvpearError(f"Open vSwitch failed: {errors.splitlines()[0] if errors else sorted(missing)}")
