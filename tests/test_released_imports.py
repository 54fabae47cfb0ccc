"""People copy the example scripts, so what a release's examples import must go on importing."""

import ast
import subprocess
import sys
from pathlib import Path

import nfvpear.lab

RELEASE_0_1 = """
from nfvpear import bundled
from nfvpear.client import Client
from nfvpear.errors import InputError, NfvpearError
from nfvpear.formats.files import load_placement
from nfvpear.lab.lab import Lab, expect, wait_for
from nfvpear.lab.story import Story, tell
from nfvpear.lab.stream import Stream
from nfvpear.manager import settings
from nfvpear.manager.main import main
from nfvpear.model.checker import check
from nfvpear.openflow.switch_app import SwitchApp
from nfvpear.planner.catalogue import Catalogue
from nfvpear.site import find_site
from nfvpear.steering.addresses import instance_macs
from nfvpear.steering.rules import RuleSet
from nfvpear.tokens import find_token

import nfvpear.network.manager.settings
import nfvpear.network.steering.rules

assert Client is nfvpear.Client and load_placement is nfvpear.load_placement
assert settings is nfvpear.network.manager.settings
assert RuleSet is nfvpear.network.steering.rules.RuleSet
"""


def test_the_first_releases_examples_import_the_same_objects():
    done = subprocess.run([sys.executable, "-c", RELEASE_0_1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_examples_import_public_names_alone():
    public = {"nfvpear": nfvpear.__all__, "nfvpear.lab": nfvpear.lab.__all__, "nfvpear.app": ["local_client"]}
    root = Path(__file__).parents[1]
    texts = [path.read_text() for path in (*root.glob("mininet/*.py"), root / "ryu_apps/chain_monitor.py")]
    used = [node for text in texts for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom)]
    names = [(node.module, each.name) for node in used if "nfvpear" in node.module for each in node.names]
    assert names
    assert [(module, name) for module, name in names if name not in public.get(module, ())] == []
    assert not any("import nfvpear." in text for text in texts)
