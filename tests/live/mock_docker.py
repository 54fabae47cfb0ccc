"""Stands in for `docker`: takes only options that Docker's manual lists, and has Podman do the work."""

import json
import os
import resource
import sys

OPTIONS = {
    "run": "rm pull log-driver stop-timeout label cap-drop cap-add security-opt name network interactive "
    "user volume entrypoint cpu-shares env workdir",
    "exec": "interactive workdir",
    "ps": "all quiet filter",
    "rm": "force volumes",
    "pull": "quiet",
    "image": "format",
    "container": "format",
}

verb, *words = sys.argv[1:]
with open(os.environ["DOCKER_CALLS"], "a") as calls:
    print(json.dumps(sys.argv[1:]), file=calls)
for word in words:
    if not word.startswith("-") and word != "inspect":
        break
    if word != "inspect" and (word[2:].partition("=")[0] not in OPTIONS[verb].split() or "=ns:" in word):
        sys.exit(f"unknown flag: {word}")
if verb == "pull":
    sys.exit(f"Error response from daemon: pull access denied for {words[-1]}")
if verb == "run":
    words[:0] = ["--ulimit=nofile=1024:1024", f"--ulimit=nproc={min(4096, resource.getrlimit(6)[1] % 2**32)}"]
path = os.environ["REAL_PATH"]
os.execvpe("podman", ["podman", "--cgroup-manager=cgroupfs", verb, *words], os.environ | {"PATH": path})
