import os
import sys
import tempfile

import pytest


@pytest.fixture(autouse=True, scope="session")
def _own_folder(tmp_path_factory):
    """Keeps tests away from the user's state, and marks every process that they start."""
    tmp_path_factory.getbasetemp()  # Chosen now, so that it outlives the folder.
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory() as folder:
        for name in [name for name in os.environ if name.startswith("NFVPEAR_")]:
            patch.delenv(name)
        patch.setenv("NFVPEAR_STATE", f"{folder}/state")
        patch.setenv("TMPDIR", folder)
        patch.setattr(tempfile, "tempdir", folder)
        yield


@pytest.fixture(autouse=True)
def _own_modules(tmp_path_factory):
    """Forgets the modules that a test wrote and loaded, since another test may give one the same name."""
    known, path = set(sys.modules), list(sys.path)
    yield
    folders = str(tmp_path_factory.getbasetemp()), tempfile.gettempdir()
    sys.path[:] = [entry for entry in sys.path if entry in path or not str(entry).startswith(folders)]
    for name in sys.modules.keys() - known:
        if str(getattr(sys.modules[name], "__dict__", {}).get("__file__")).startswith(folders):
            del sys.modules[name]


def pytest_collection_modifyitems(config, items):
    if os.geteuid() != 0:
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("live")])
        items[:] = [item for item in items if not item.get_closest_marker("live")]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """A live test's failure seldom explains itself, and the lab's folder is gone afterwards."""
    report = yield
    log = getattr(getattr(item, "funcargs", {}).get("lab"), "log_file", None)
    if report.failed and log and log.exists():
        report.sections.append(("the end of the controller's log", log.read_text()[-4000:]))
    return report


def pytest_terminal_summary(terminalreporter):
    if os.geteuid() != 0:
        message = "Not root, so the live tests were left out. `sudo ./run test` runs them too."
        terminalreporter.write_line(message, yellow=True)
