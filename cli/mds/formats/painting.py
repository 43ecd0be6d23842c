"""Colours a STEP file's faces in its text, so that their geometry and order stay as they are."""

import re
from collections.abc import Sequence

from mds.formats.face_names import GAP, plain_text

_PROSE = rb"'[^']*'|/\*.*?\*/"
_NUMBER = re.compile(_PROSE + rb"|#(\d+)", re.DOTALL)
# A styled item's start, its list of styles, and what it styles.
_STYLED = re.compile(
    _PROSE
    + rb"|(\w*STYLED_ITEM%b\(%b(?:'(?:[^']|'')*+'|\$)%b,%b)\([^()]*\)(%b,%b#(\d+))" % ((GAP,) * 6),
    re.DOTALL,
)
_CONTEXT = re.compile(rb"#(\d+)\s*=\s*\(\s*GEOMETRIC_REPRESENTATION_CONTEXT\s*\(\s*3")
# The records that lead from a colour to a style. Each refers to the one before it.
_STYLE = [
    b"FILL_AREA_STYLE_COLOUR('',#%d)",
    b"FILL_AREA_STYLE('',(#%d))",
    b"SURFACE_STYLE_FILL_AREA(#%d)",
    b"SURFACE_SIDE_STYLE('',(#%d))",
    b"SURFACE_STYLE_USAGE(.BOTH.,#%d)",
    b"PRESENTATION_STYLE_ASSIGNMENT((#%d))",
]


def with_colours(content: bytes, entities: Sequence[int | None], colours: Sequence[str]) -> bytes:
    """`entities` has each face's record number, and `colours` has its `#rrggbb`."""
    wanted: dict[int, str] = {}
    for face, (entity, colour) in enumerate(zip(entities, colours, strict=True)):
        if entity is None:
            raise ValueError(f"face {face} has no STEP record to paint")
        if wanted.setdefault(entity, colour) != colour:
            raise ValueError(
                f"face {face} shares its record with a copy that has another class. "
                "Push the assembly with --explode"
            )
    text, added = plain_text(content), list[bytes]()
    last = max(int(number or 0) for number in _NUMBER.findall(text))

    def add(record: bytes) -> int:
        added.append(b"#%d=%b;\n" % (number := last + len(added) + 1, record))
        return number

    styles = {}
    for colour in dict.fromkeys(colours):
        shares = tuple(channel / 255 for channel in bytes.fromhex(colour[1:]))
        styles[colour] = add(b"COLOUR_RGB('',%.6f,%.6f,%.6f)" % shares)
        for record in _STYLE:
            styles[colour] = add(record % styles[colour])

    def restyle(found: re.Match[bytes]) -> bytes:
        colour = wanted.get(int(found[3] or -1))
        return b"%b(#%d)%b" % (found[1], styles[colour], found[2]) if colour else found[0]

    text = _STYLED.sub(restyle, text)
    items = [add(b"STYLED_ITEM('',(#%d),#%d)" % (styles[c], face)) for face, c in wanted.items()]
    if context := _CONTEXT.search(text):
        listed = b",\n".join(b"#%d" % item for item in items)
        kind = b"MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION"
        add(b"%b('',(%b),#%b)" % (kind, listed, context[1]))
    end = text.rindex(b"ENDSEC", 0, text.rindex(b"END-ISO-10303-21"))
    return text[:end] + b"".join(added) + text[end:]
