"""Packs the agent and the Click runner as single files that an N-PoP's Python can run."""

import hashlib
import importlib.util
import io
import marshal
import zipfile
from dataclasses import dataclass
from functools import cache

from nfvpear.bundled import PACKAGE


@dataclass(frozen=True)
class Program:
    file_name: str
    """Has a digest of the content, so another release never replaces a file that is in use."""
    content: bytes


@cache
def program(folder: str) -> Program:
    root = PACKAGE / folder
    name = f"nfvpear_{root.name}"
    files = {
        f"{name}/{path.relative_to(root)}": path.read_text("utf-8") for path in sorted(root.rglob("*.py"))
    }
    files["__main__.py"] = f"import sys\nfrom {name}.cli import main\nsys.exit(main(sys.argv[1:]))\n"
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        for path, text in files.items():
            zipped.writestr(zipfile.ZipInfo(path), text)
            zipped.writestr(zipfile.ZipInfo(f"{path}c"), _bytecode(path, text))
    content = archive.getvalue()
    return Program(f"nfvpear-{root.name}-{hashlib.sha256(content).hexdigest()[:10]}.pyz", content)


def _bytecode(path: str, text: str) -> bytes:
    """Spares each start the compiling. Another version of Python passes it over, and takes the source."""
    unchecked_hash = (1).to_bytes(4, "little") + importlib.util.source_hash(text.encode())
    # From version 3 on, marshal's output depends on what else the process holds, and so would the digest.
    code = marshal.dumps(compile(text, path, "exec", dont_inherit=True, optimize=0), 2)
    return importlib.util.MAGIC_NUMBER + unchecked_hash + code
