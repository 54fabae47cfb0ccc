"""An imported scenario as YAML with a row to a line, or as JSON."""

import json
import os
from pathlib import Path
from typing import Any

import yaml

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def yaml_text(data: dict[str, Any]) -> str:
    lines = []
    for key, value in data.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            lines += [f"{key}:", *(f"  - {_flow(row)}" for row in value)]
        elif key == "coordinates" and value:
            lines += [f"{key}:", *(f"  {_flow({name: at})[1:-1]}" for name, at in value.items())]
        else:
            lines.append(f"{key}: {_flow(value, width=100) if isinstance(value, list | dict) else value}")
    return "\n".join(lines) + "\n"


def _flow(value: object, width: int = 1 << 30) -> str:
    options: dict[str, Any] = {"default_flow_style": True, "sort_keys": False, "allow_unicode": True}
    return str(yaml.dump(value, Dumper=_DUMPER, width=width, **options)).rstrip()


def text_for(data: dict[str, Any], path: Path) -> str:
    """What the scenario file at that path should hold."""
    data = data | {"functions": [_relocated(function, path) for function in data["functions"]]}
    return json.dumps(data, indent=1) + "\n" if path.suffix.lower() == ".json" else yaml_text(data)


def _relocated(function: dict[str, Any], scenario_file: Path) -> dict[str, Any]:
    """A Click file is named relative to its scenario."""
    if not os.path.isabs(click := function.get("click", "")):
        return function
    return function | {"click": os.path.relpath(click, scenario_file.parent.resolve())}
