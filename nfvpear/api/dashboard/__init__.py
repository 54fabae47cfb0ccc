"""The dashboard: files that a browser runs as they are. See docs/dashboard.md."""

from pathlib import Path

FILES = Path(__file__).with_name("static")
