"""YAML and JSON text to plain data."""

import json
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from nfvpear.errors import InputError
from nfvpear.files.limits import DEEPEST, MOST_VALUES, too_deep, too_many
from nfvpear.files.text import decode
from nfvpear.files.yaml_text import parse_yaml, refuse_repeated_keys


class _RepeatedKey(Exception):
    pass


def parse(text: str, path: Path) -> Any:
    """For `typed.build`, which gives YAML's scalars their types."""
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return (parse_json if path.suffix.lower() == ".json" else parse_yaml)(text, str(path))


def parse_body(raw: bytes) -> Any:
    """A request's JSON."""
    return parse_json(decode(raw, "body"), "body")


def parse_json(text: str, origin: str) -> Any:
    if text.count(",") > MOST_VALUES:
        raise too_many(origin)
    try:
        data = json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        cause = f"not JSON at column {error.colno}: {_cause(error)}"
        raise InputError(f"{origin}:{error.lineno}: {cause}") from None
    except _RepeatedKey as error:
        refuse_repeated_keys(text, origin)
        raise InputError(f"{origin}: the key {error.args[0]!r:.60} repeats") from None
    except RecursionError:
        raise too_deep(origin) from None
    except ValueError:
        raise InputError(f"{origin}: a number has too many digits") from None
    level = [data]
    for _ in range(DEEPEST):
        level = [child for node in level for child in _children(node) if isinstance(child, dict | list)]
    if level:
        raise too_deep(origin)
    return data


def _children(node: object) -> Collection[Any]:
    return node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise _RepeatedKey(key)
        mapping[key] = value
    return mapping


def _cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if before.endswith(",") and after.startswith(("]", "}")):
        return "a comma follows the last item"
    for pattern, cause in (
        (r"//|/\*|#", "JSON has no comments"),
        (r"```", "remove the Markdown code fence"),
        (r"['‘“”]", 'JSON text goes in straight double quotes, "'),
        (r"True|TRUE|False|FALSE|None|NULL", "JSON writes true, false and null in lower case"),
        (r"\xa0", "there is a no-break space"),
    ):
        if re.match(pattern, after):
            return cause
    return error.msg
