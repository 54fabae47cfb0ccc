"""Where a graph's nodes stand, and how far apart that is."""

import math
import re
from collections.abc import Mapping, Sequence

from nfvpear.errors import InputError
from nfvpear.files.importers.attributes import Item, Names
from nfvpear.files.numbers import parse_number
from nfvpear.model.network import Position

EARTH_RADIUS_KM = 6371


def positions_of(nodes: Sequence[Item], names: Mapping[str, Names], in_degrees: bool) -> dict[str, Position]:
    """By the node's id. `in_degrees` takes x and y as longitude and latitude, if they can be."""
    if on_earth := {node.text("id"): at for node in nodes if (at := _on_earth(node, names))}:
        return on_earth
    points = {node.text("id"): point for node in nodes if (point := _point(node, names))}
    if len(set(points.values())) < 2:
        return {}
    if in_degrees and all(abs(x) <= 180 and abs(y) <= 90 for x, y in points.values()):
        return {key: Position(lat=y, lon=x) for key, (x, y) in points.items()}
    return {key: Position(x=x, y=y) for key, (x, y) in points.items()}


def _on_earth(node: Item, names: Mapping[str, Names]) -> Position | None:
    lat, lon = node.amount(names, "lat"), node.amount(names, "lon")
    if lat is None or lon is None:
        return None
    if abs(lat) > 90 or abs(lon) > 360:
        raise InputError(f"{node.place}: latitude {lat:g}, longitude {lon:g} is no place on Earth")
    return Position(lat=lat, lon=lon)


def _point(node: Item, names: Mapping[str, Names]) -> tuple[float, float] | None:
    # These only say where to draw, so one that is no number is left out rather than refused.
    before = set(node.read)
    try:
        x, y = node.amount(names, "x"), node.amount(names, "y")
        if x is not None and y is not None:
            return x, y
        if text := node.text("pos", "position", "coordinates"):
            x, y = map(parse_number, re.split(r"[\s,;]+", text.strip("[]()! ")))
            return (x, y) if abs(x) + abs(y) < 1e30 else None
        x, y = node.number("graphics.x"), node.number("graphics.y")
        if x is not None and y is not None:
            # Editors count downward from the top of the page.
            return x, -y
    except ValueError:
        pass
    node.read = before
    return None


def distance_km(one: Position | None, other: Position | None) -> float | None:
    """Along the great circle, where both are on Earth."""
    if not (one and other and one.on_earth and other.on_earth):
        return None
    (east, north), (other_east, other_north) = (map(math.radians, at.point) for at in (one, other))
    across = math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    return (
        2 * EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(math.sin((north - other_north) / 2) ** 2 + across)))
    )
