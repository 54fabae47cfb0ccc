"""Finds the Click configurations and scenarios that come with the package."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
IMPORT_ROOT = PACKAGE.parent
"""A child `python -m` that starts here runs this very copy, wherever the user stands."""


def folder(name: str) -> Path:
    """`click_nfs` or `topologies`: inside the package when installed, beside it in a checkout."""
    return PACKAGE / name if (PACKAGE / name).is_dir() else IMPORT_ROOT / name


def scenario_path(name_or_path: str) -> Path:
    """The file at that path if there is one, else the bundled scenario of that name."""
    bundled = folder("topologies") / f"{name_or_path}.yaml"
    return bundled if not Path(name_or_path).is_file() and bundled.is_file() else Path(name_or_path)
