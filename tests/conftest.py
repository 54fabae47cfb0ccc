import os

LIVE_LEFT_OUT = []


def pytest_collection_modifyitems(config, items):
    if os.geteuid() != 0:
        LIVE_LEFT_OUT[:] = [item for item in items if item.get_closest_marker("live")]
        items[:] = [item for item in items if not item.get_closest_marker("live")]
        config.hook.pytest_deselected(items=LIVE_LEFT_OUT)


def pytest_terminal_summary(terminalreporter):
    if LIVE_LEFT_OUT:
        message = (
            f"Not root, so {len(LIVE_LEFT_OUT)} live tests were left out. `sudo ./run test` runs them too."
        )
        terminalreporter.write_line(message, yellow=True)
