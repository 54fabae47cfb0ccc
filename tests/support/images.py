"""Builds a container image on the spot, from no registry."""

import contextlib
import secrets
import shutil
import subprocess


@contextlib.contextmanager
def image(source, folder):
    """From the Containerfile in `source`, with this machine's busybox. Yields its name."""
    name = f"localhost/nfvpear-test-{secrets.token_hex(4)}:1"
    shutil.copytree(source, folder, dirs_exist_ok=True)
    shutil.copy(shutil.which("busybox"), folder)
    subprocess.run(["podman", "build", "--quiet", "--layers=false", "-t", name, folder], check=True)
    try:
        yield name
    finally:
        subprocess.run(["podman", "rmi", "--force", name], check=True)
