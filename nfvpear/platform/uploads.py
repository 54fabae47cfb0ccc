"""Packs the agent and the Click runner as single files that an N-PoP's Python can run."""

import hashlib
import io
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
def program(package: str) -> Program:
    name, root = f"nfvpear_{package}", PACKAGE / package
    files = {
        f"{name}/{path.relative_to(root)}": path.read_text("utf-8") for path in sorted(root.rglob("*.py"))
    }
    files["__main__.py"] = f"import sys\nfrom {name}.cli import main\nsys.exit(main(sys.argv[1:]))\n"
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        for path, text in files.items():
            zipped.writestr(zipfile.ZipInfo(path), text)
    content = archive.getvalue()
    return Program(f"nfvpear-{package}-{hashlib.sha256(content).hexdigest()[:10]}.pyz", content)
