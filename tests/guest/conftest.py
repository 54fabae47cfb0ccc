import os

# They change the whole machine's cgroups, so they run only under `./run guest`.
collect_ignore_glob = [] if os.environ.get("IN_GUEST") else ["*.py"]
