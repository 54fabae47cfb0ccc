"""Apps written for Ryu. tests/live/test_live_security.py runs one beside the controller."""

import os
import subprocess
import sys
import threading

import pytest
from os_ken.lib import hub

from nfvpear import bundled
from nfvpear.errors import InputError
from nfvpear.lab.lab import free_ports
from nfvpear.network.manager import ryu_hub
from nfvpear.network.manager.apps import Apps

BASE = """
from ryu.base import app_manager

class Base(app_manager.RyuApp):
    greeting = "hello"
"""
APP = """
import os, signal, threading
from ryu import cfg
from ryu.app import sample_base
from ryu.base import app_manager
from ryu.controller import dpset
from ryu.exception import RyuException
from ryu.lib import hub
from ryu.topology import api, switches

app_manager.require_app("ryu.topology.switches")

class Counter:
    def close(self):
        print("context closed")

class Mine(sample_base.Base):
    _CONTEXTS = {"dpset": dpset.DPSet, "counter": Counter}

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.dpset = kwargs["dpset"]

    def start(self):
        super().start()
        self.threads.append(hub.spawn(self.report))

    def report(self):
        print(self.greeting, cfg.CONF.whom, api.get_switch(self), self.dpset.get_all())
        os.kill(os.getpid(), signal.SIGTERM)
        while True:
            hub.sleep(60)

    def close(self):
        print("app closed")
"""


def manager(folder, *arguments):
    port = str(*free_ports(1))
    command = [
        sys.executable,
        "-m",
        "nfvpear.network.manager.main",
        "--ofp-tcp-listen-port",
        port,
        *arguments,
    ]
    environment = os.environ | {"PYTHONPATH": str(bundled.IMPORT_ROOT)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=60)


def test_an_app_with_contexts_flags_topology_and_a_sample_as_its_base(tmp_path):
    (tmp_path / "apps").mkdir()
    (tmp_path / "apps/sample_base.py").write_text(BASE)
    (tmp_path / "apps/mine.py").write_text(APP)
    (tmp_path / "flags.py").write_text("from ryu import cfg\ncfg.CONF.register_cli_opt(cfg.StrOpt('whom'))")
    done = manager(
        tmp_path, "--user-flags", "flags.py", "--whom", "you", "apps/mine.py", "ryu.topology.switches"
    )
    assert done.returncode == 0, done.stderr
    assert all(words in done.stdout for words in ("hello you [] []", "app closed", "context closed"))
    assert "warning" not in done.stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from ryu.app.wsgi import websocket", "mine.py, line 1: ryu.app.wsgi has no websocket"),
        ("from ryu.app import simple_switch_13", "put simple_switch_13.py beside your app"),
        ("print 'hello'", "mine.py, line 1"),
        (f"{BASE}    OFP_VERSIONS = [1]", "in common: Base speaks 1.0; Newer speaks 1.3"),
    ],
    ids=["WebSocket", "sample", "Python 2", "OpenFlow 1.0"],
)
def test_what_cannot_run_says_why(tmp_path, text, words):
    (tmp_path / "mine.py").write_text(text)
    (tmp_path / "newer.py").write_text(BASE.replace("Base", "Newer") + "    OFP_VERSIONS = [4]")
    done = manager(tmp_path, "mine.py", "newer.py")
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (2, True, False), (
        done.stderr
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("print 'old'", "helper.py, line 1: SyntaxError: Missing parentheses"),
        ("\nimport no_such_library", "helper.py, line 2: No module named 'no_such_library'"),
        ("import json\njson.loads('{')", "helper.py, line 2: JSONDecodeError"),
        ("from tinyrpc.exc import InvalidReplyError", "helper.py, line 1: .*WebSockets"),
    ],
    ids=["syntax", "library", "error in a library", "library for WebSockets"],
)
def test_an_error_in_what_an_app_imports_shows_its_place_and_cause(tmp_path, monkeypatch, text, words):
    (tmp_path / "apps").mkdir()
    (tmp_path / "apps/helper.py").write_text(text)
    (tmp_path / "apps/importer.py").write_text("import helper")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    with pytest.raises(InputError, match=f"cannot load the app apps/importer.py: .*{words}"):
        Apps().load_apps(["apps/importer.py"])


def test_a_wait_ends_with_its_time_its_event_or_a_timeout():
    event = ryu_hub.Event()
    assert event.wait(0.01) is False
    with pytest.raises(ryu_hub.Timeout), ryu_hub.Timeout(0.01):
        event.wait()
    with pytest.raises(KeyError), ryu_hub.Timeout(60), ryu_hub.Timeout(0.01, KeyError):
        event.wait()
    with ryu_hub.Timeout(0.01, False):
        event.wait()
        pytest.fail("the timeout leaves the block")
    ryu_hub.Timeout(0).cancel()
    threading.Timer(0.02, event.set).start()
    assert event.wait(30) is True


def test_a_killed_thread_ends_in_its_wait(monkeypatch):
    monkeypatch.setattr(hub.HubThread, "cancel", ryu_hub._kill)
    thread = hub.spawn(ryu_hub.Event().wait, 20)
    hub.kill(thread)
    thread.join(10)
    assert not thread.is_alive()
