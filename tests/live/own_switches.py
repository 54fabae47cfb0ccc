"""Runs a Mininet script on an Open vSwitch and in a network namespace of its own: SCRIPT FOLDER."""

import atexit
import os
import runpy
import signal
import sys
from pathlib import Path

from mininet.net import Mininet

from nfvpear.testbed import namespaces, ovs

script, folder = sys.argv[1], Path(sys.argv[2])
namespaces.unshare(namespaces.CLONE_NEWNET)
namespaces.run("ip", "link", "set", "lo", "up")
Mininet.inited = True  # Its set-up would change the whole machine's sysctls.


@atexit.register
def stop_switches():
    for pid_file in folder.glob("ovs/*.pid"):
        os.kill(int(pid_file.read_text()), signal.SIGKILL)


ovs.start(folder)
runpy.run_path(script, run_name="__main__")
