"""Runs the importers on samples, and on text that a test writes."""

from pathlib import Path

from nfvpear.files.importers.draft import Choices, Source
from nfvpear.files.importers.sources import import_sources, open_source, recognise

SAMPLES = Path(__file__).parents[1] / "files/importers/samples"


def sample(name):
    return (SAMPLES / name).read_text("utf-8")


def imported(*names, text=None, **choices):
    """`names` are samples, paths or TopoHub names. `text` is one more source, called `typed`."""
    sources = [open_source(str(SAMPLES / name if (SAMPLES / name).exists() else name)) for name in names]
    sources += [] if text is None else [recognise(Source("typed", text))]
    return import_sources(sources, Choices(**choices))


def links(result):
    return {link.between: (link.bandwidth_mbps, link.delay_ms) for link in result.scenario.links}


def said(result, *phrases):
    """Whether one note has them all."""
    return any(all(phrase in note for phrase in phrases) for note in result.notes)
