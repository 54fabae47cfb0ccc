"""What an installation would get. .ci/install-check tries real ones."""

import re
import runpy
import shutil
import subprocess
import sys
from importlib.metadata import distributions
from unittest import mock

from nfvpear.bundled import IMPORT_ROOT

INSTALLED_AS = {
    "nfvpear": "nfvpear",
    "nfvsdnapi": "nfvsdnapi",
    "click_nfs": "nfvpear/click_nfs",
    "topologies": "nfvpear/topologies",
}


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {str(path.relative_to(folder)) for path in found}


def test_a_build_from_the_sdist_has_every_file(tmp_path):
    def python(folder, *arguments):
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)

    tree = tmp_path / "tree"
    shutil.copytree(
        IMPORT_ROOT, tree, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build")
    )
    python(tree, "-c", "from setuptools.build_meta import build_sdist; build_sdist('..')")
    shutil.unpack_archive(next(tmp_path.glob("*.tar.gz")), tmp_path / "unpacked")
    (sdist,) = (tmp_path / "unpacked").iterdir()
    assert {"LICENSE", "NOTICE", "run", "ryu_apps/steering.py"} <= files(sdist)
    python(sdist, "setup.py", "build_py", "--build-lib", tmp_path / "built")
    expected = {
        f"{target}/{name}" for source, target in INSTALLED_AS.items() for name in files(tree / source)
    }
    assert files(tmp_path / "built") == expected


def test_every_library_that_is_imported_is_required():
    with mock.patch("setuptools.setup") as setup:
        runpy.run_path(str(IMPORT_ROOT / "setup.py"))
    provided = {*sys.stdlib_module_names, *INSTALLED_AS}
    given = setup.call_args.kwargs
    extras = given["extras_require"]
    for requirement in (*given["install_requires"], *extras["gym"], *extras["cluster"]):
        for installed in distributions(name=re.match(r"[\w.-]+", requirement)[0]):
            provided.update(re.findall(r"(?m)^\w+", installed.read_text("RECORD")))
    sources = (
        path.read_text("utf-8") for folder in INSTALLED_AS for path in (IMPORT_ROOT / folder).rglob("*.py")
    )
    statement = re.compile(r"(?m)^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?$)")
    imported = {"".join(names) for source in sources for names in statement.findall(source)}
    assert "os_ken" in imported
    assert imported - provided == set()
