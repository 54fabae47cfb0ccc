"""The look that all charts share, and how they are saved."""

from pathlib import Path
from typing import TYPE_CHECKING

from nfvpear.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf")
SERIES = ("#2563eb", "#db2777", "#0d9488", "#9333ea", "#65a30d", "#0891b2", "#a16207", "#475569")
"""Colours for lines and bars. Amber and red are kept for load."""
INK, MUTED, FAINT = "#1e293b", "#64748b", "#cbd5e1"
CALM, BUSY, FULL = "#16a34a", "#f59e0b", "#dc2626"


def load_colour(share: float) -> str:
    return FULL if share >= 0.9 else BUSY if share >= 0.7 else CALM


def check_target(path: Path) -> None:
    """Refuses a file that `save` could not write, before any work is spent on it."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in {', '.join(SUFFIXES[:-1])} or {SUFFIXES[-1]}")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if path.is_dir():
        raise InputError(f"{path}: is a folder")


def new_figure(width: float, height: float) -> "Figure":
    """In inches. It needs no display, and leaves pyplot's state alone."""
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained", facecolor="white")


def save(figure: "Figure", path: Path) -> None:
    """In the format that the suffix names."""
    import warnings

    check_target(path)
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; that needs no page of warnings.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, dpi=130)
