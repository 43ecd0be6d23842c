"""Reads labels from the colours that faces were painted with in a CAD program."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from accounts.errors import Invalid
from datasets.names import some_of
from datasets.vocabulary.labels import Classes, Stored

# A CAD program may round a colour. This is how far each of red, green and blue may be off, of 255.
_SLACK = 2
_Faces = Sequence[Mapping[str, Any]]


def class_colours(classes: Classes) -> dict[int, str]:
    """Each class's colour. One that an earlier class has is changed by too little to see."""
    found: dict[int, str] = {}
    for each in sorted(classes.all, key=lambda each: each["retired"]):
        nearby = (f"#{int(each['colour'][1:], 16) ^ step:06x}" for step in range(2**24))
        found[each["number"]] = next(colour for colour in nearby if colour not in found.values())
    return found


def labels_of(faces: _Faces, classes: Classes) -> Stored:
    """A face whose colour is that of no class has no label."""
    if any("colour" not in face for face in faces):
        raise Invalid("This file's colours have not been read yet: see `manage.py reread_files`.")
    painted = class_colours(classes)
    numbers = {colour: _class_of(colour, painted) for colour in {f["colour"] for f in faces}}
    return [numbers[face["colour"]] for face in faces]


def what_is_unmatched(faces: _Faces, labels: Stored) -> str:
    """Empty if every face has a label."""
    left = Counter(f["colour"] for f, label in zip(faces, labels, strict=True) if label is None)
    listed = [
        f"{colour or 'no colour'} ({count:,} face{'s' * (count > 1)})"
        for colour, count in left.most_common()
    ]
    return f"These colours match no class: {some_of(listed)}." if listed else ""


def _class_of(colour: str | None, painted: dict[int, str]) -> int | None:
    if colour is None:
        return None
    distances = sorted((_distance(colour, each), number) for number, each in painted.items())
    near = [number for distance, number in distances if distance <= _SLACK]
    return near[0] if len(near) == 1 or (near and distances[0][0] == 0) else None


def _distance(one: str, other: str) -> int:
    channels = zip(bytes.fromhex(one[1:]), bytes.fromhex(other[1:]), strict=True)
    return max(abs(a - b) for a, b in channels)
