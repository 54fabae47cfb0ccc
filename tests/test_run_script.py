import os
import subprocess
from pathlib import Path

import pytest

RUN = Path(__file__).parents[1] / "run"


@pytest.mark.live
@pytest.mark.parametrize(("missing", "is_held_back"), [("openssh-server", True), ("mininet", False)])
def test_an_ssh_server_that_we_install_does_not_start(tmp_path, missing, is_held_back):
    """Debian's service, socket and init script all stay off while the file exists."""
    stand_ins = {
        "dpkg-query": f'[ "$4" = {missing} ] || echo install ok installed',
        "apt-get": '[ "$1" = update ] || { ls /etc/ssh; exit 9; }',
    }
    for name, script in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    command = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs tmpfs /etc/ssh && exec "$0" install', RUN]
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, "sshd_not_to_be_run" in done.stderr.split()) == (9, is_held_back)
