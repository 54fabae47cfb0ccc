"""Commands start quickly because they import little. benchmarks/startup.py has the times."""

import re
import shlex
import subprocess
import sys

import pytest

from nfvpear import bundled
from nfvpear.cli.main import COMMANDS, build_parser, main

PROBE = """
import contextlib, sys
before = set(sys.modules)
from nfvpear.cli.main import main
for words in {commands}:
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(sys.stderr):
        main(words)
    loaded = {{name.partition(".")[0] for name in set(sys.modules) - before}}
    if heavy := sorted(loaded - sys.stdlib_module_names - {{"nfvpear"}}):
        print(*words, "imports", *heavy)
        break
"""


def python(program):
    command = [sys.executable, "-c", program]
    return subprocess.run(command, cwd=bundled.IMPORT_ROOT, capture_output=True, text=True, check=True).stdout


def test_help_and_exec_need_only_the_standard_library(tmp_path, monkeypatch):
    monkeypatch.setenv("NFVPEAR_STATE", str(tmp_path))
    commands = [["--help"], ["testbed", "exec", "h1", "--", "true"], *([name, "--help"] for name in COMMANDS)]
    assert python(PROBE.format(commands=commands)) == ""


def test_the_client_needs_no_solver():
    loaded = python("import sys, nfvpear; nfvpear.Client; print(*sys.modules)").split()
    assert not {"ortools", "numpy", "pydantic", "networkx", "fastapi"} & set(loaded)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_examples_that_parse(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    examples = re.findall(
        rf"^ +(?:\S+ )?nfvpear ({name}\b.*?)(?:  .*| [#>|].*)?$", capsys.readouterr().out, re.M
    )
    assert examples
    for example in examples:
        assert build_parser(name).parse_args(shlex.split(example)).run
