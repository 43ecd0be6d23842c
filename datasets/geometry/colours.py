"""The colour that a STEP file gives each face, by itself or through its shell, solid or shape."""

import re
from collections.abc import Collection
from functools import cache

from datasets.geometry.text import STRING, records_named, references, strings

_STYLES = rb"PRESENTATION_STYLE|SURFACE_S(?:IDE_S)?TYLE|FILL_AREA_STYLE|\w*COLOUR"
_HOLDERS = rb"\w*SHELL|\w*BREP|TESSELLATED_S|MANIFOLD_SURFACE|SHAPE_REPRESENTATION\b"
_ITEMS = (b"STYLED_ITEM", b"OVER_RIDING_STYLED_ITEM")
_NAMED = {
    "black": "#000000",
    "red": "#ff0000",
    "green": "#00ff00",
    "blue": "#0000ff",
    "yellow": "#ffff00",
    "magenta": "#ff00ff",
    "cyan": "#00ffff",
    "white": "#ffffff",
}
_DEEPEST = 8


def of_faces(text: bytes, faces: Collection[int | None]) -> dict[int, str]:
    """Each coloured face's `#rrggbb`, by its record's number. The nearest style wins."""
    if b"STYLED_ITEM" not in text:
        return {}
    records = records_named(text, b"|".join([*_ITEMS, _STYLES, _HOLDERS]))

    @cache
    def colour_in(number: int, depth: int = 0) -> str | None:
        record = records.get(number, b"")
        if depth > _DEEPEST or not re.match(_STYLES, record):
            return None
        found = (colour_in(each, depth + 1) for each in references(record))
        return _as_colour(record) or next(filter(None, found), None)

    ranked: dict[int, tuple[tuple[int, bool], str]] = {}
    for record in (each for each in records.values() if each.startswith(_ITEMS)):
        overrides, numbers = record.startswith(b"OVER"), references(record)
        styles, item = numbers[: -1 - overrides], numbers[-1 - overrides :][:1]
        if colour := next(filter(None, map(colour_in, styles)), None):
            for depth in range(_DEEPEST):
                for face in (each for each in item if each in faces):
                    if (rank := (-depth, overrides)) >= ranked.get(face, (rank,))[0]:
                        ranked[face] = rank, colour
                item = list({n for each in item for n in references(records.get(each, b""))})
    return {face: colour for face, (_, colour) in ranked.items()}


def as_hex(red: float, green: float, blue: float) -> str:
    return "#" + bytes(round(255 * min(max(each, 0), 1)) for each in (red, green, blue)).hex()


def _as_colour(record: bytes) -> str | None:
    if record.startswith(b"DRAUGHTING"):
        return _NAMED.get("".join(strings(record)).lower())
    if not record.startswith(b"COLOUR_RGB"):
        return None
    try:
        red, green, blue = map(float, STRING.sub(b"", record).rstrip(b") \r\n").split(b",")[1:])
        return as_hex(red, green, blue)
    except ValueError:
        return None
