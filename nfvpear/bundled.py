"""Finds the Click configurations and scenarios that come with the package."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
IMPORT_ROOT = PACKAGE.parent
"""A child `python -m` that starts here runs this very copy, wherever the user stands."""


def folder(name: str) -> Path:
    """`click_nfs` or `topologies`: inside the package when installed, beside it in a checkout."""
    return PACKAGE / name if (PACKAGE / name).is_dir() else IMPORT_ROOT / name


def scenario_names() -> list[str]:
    return sorted(file.stem for file in folder("topologies").glob("*.yaml"))


def scenario_path(name_or_path: str) -> Path:
    """The file at that path if there is one, else the bundled scenario of that name."""
    if name_or_path in scenario_names() and not Path(name_or_path).is_file():
        return folder("topologies") / f"{name_or_path}.yaml"
    return Path(name_or_path)
