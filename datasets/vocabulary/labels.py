"""Labels as people write them, `{"<face index>": "<class name>"}`, and as they are stored."""

import difflib
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, TypeVar
from uuid import UUID

from django.conf import settings

from accounts.errors import Invalid
from accounts.rls import select

# A class number for each face, in face order. Only drafts and pre-labels made by rules have gaps.
Stored = list[int | None]
# Groups of faces, each one feature.
Instances = Sequence[Sequence[int]]
Number = TypeVar("Number", int, int | None)


class Classes:
    """One label set's classes: dictionaries of `number`, `name`, `colour` and so on."""

    FIELDS = ("number", "name", "colour", "description", "retired", "feature", "merged_into")

    def __init__(
        self, classes: Iterable[Mapping[str, Any]], fields: Iterable[Mapping[str, Any]] = ()
    ) -> None:
        self.all = [dict(each) for each in classes]
        self.names: dict[int, str] = {each["number"]: each["name"] for each in self.all}
        self.numbers = {name: number for number, name in self.names.items()}
        # The classes that an older snapshot froze may lack these two keys.
        self.merged: dict[int, int] = {
            each["number"]: each["merged_into"]
            for each in self.all
            if each.get("merged_into") is not None
        }
        retired = {each["number"] for each in self.all if each.get("retired")}
        # The retired classes whose faces need relabelling, as no offered class has replaced them.
        self.unusable = {each for each in retired if self.merged.get(each, each) in retired}
        # The label set's fields. One that was on a merged class is on the class that it became.
        self.fields: list[dict[str, Any]] = [
            dict(each)
            if each["on"] == "part"
            else {**each, "on": sorted(set(self.current(each["on"])))}
            for each in fields
        ]

    @classmethod
    def of(cls, label_set_id: UUID) -> Self:
        query = f"SELECT {', '.join(cls.FIELDS)}, (SELECT read_fields(%s)) FROM read_classes(%s)"
        rows = sorted(select(query, label_set_id, label_set_id))
        classes = (dict(zip(cls.FIELDS, row[:-1], strict=True)) for row in rows)
        return cls(classes, json.loads(rows[0][-1]) if rows else [])

    def number(self, name: str) -> int:
        if name in self.numbers:
            return self.numbers[name]
        close = difflib.get_close_matches(name[:100], self.numbers, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"It has: {', '.join(self.numbers)}."
        raise Invalid(f"The label set has no class {name[:100]!r}. {hint}")

    def require_unchanged(self, numbers: Mapping[str, int]) -> None:
        """Raises `Invalid` if any of the names no longer belongs to the class with that number."""
        if changed := [name for name in numbers if self.numbers.get(name) != numbers[name]]:
            names = _listed([name[:100] for name in changed])
            raise Invalid(f"These classes have changed: {names}.", error="Unknown class")

    def parse(self, labels: Mapping[str, str], face_count: int | None) -> Stored:
        """Converts `{face index: class name}` to a list of class numbers, with None for gaps.

        Without a face count, the highest index is taken to be the last face. A merged class
        stands for the class that it became.
        """
        limit = settings.MAX_FACES if face_count is None else face_count
        numbers = {_face_index(face, limit): self.number(name) for face, name in labels.items()}
        length = max(numbers, default=-1) + 1 if face_count is None else face_count
        return self.current([numbers.get(face) for face in range(length)])

    def current(self, labels: Sequence[Number]) -> list[Number]:
        """The labels with each merged class replaced by the class that it became."""
        return [each if each is None else self.merged.get(each, each) for each in labels]

    def require_offered(
        self, labels: Sequence[int | None], face_names: Sequence[str] | None = None
    ) -> None:
        """Raises `Invalid`, naming the faces, if any of them has a retired class."""
        faces: dict[int, list[object]] = {}
        for face, number in enumerate(labels):
            if number is not None and number in self.unusable:
                faces.setdefault(number, []).append(face_names[face][:40] if face_names else face)
        sentences = [
            f"The class {self.names[number]} is retired. Relabel these faces: {_listed(its)}."
            for number, its in faces.items()
        ]
        if sentences:
            raise Invalid(" ".join(sentences))

    def named(self, labels: Sequence[int | None]) -> dict[str, str]:
        return {str(face): self.names[n] for face, n in enumerate(labels) if n is not None}


def require_complete(labels: Stored) -> list[int]:
    if gaps := [face for face, number in enumerate(labels) if number is None]:
        raise Invalid(f"Every face needs a label. Unlabelled faces: {_listed(gaps)}.")
    return [number for number in labels if number is not None]


def by_position(by_name: Mapping[str, int], faces: Sequence[Mapping[str, Any]]) -> list[int]:
    """Converts labels keyed by the faces' names in the STEP file to a list in face order."""
    for index, face in enumerate(faces):
        if face["name"] not in by_name:
            raise Invalid(
                f"Face {index} is named {face['name']!r}, and no label goes by that name."
            )
    return [by_name[face["name"]] for face in faces]


def clean_instances(instances: Instances, face_count: int | None) -> list[list[int]]:
    """Validates groups of faces, and sorts them so that equal groupings are stored alike."""
    seen: set[int] = set()
    for face in (face for group in instances for face in group):
        _face_index(str(face), face_count or settings.MAX_FACES)
        if face in seen:
            raise Invalid(f"Face {face} is in more than one instance.")
        seen.add(face)
    return sorted(sorted(group) for group in instances if group)


def _listed(faces: Sequence[object]) -> str:
    more = f" and {len(faces) - 50} more" if len(faces) > 50 else ""
    return ", ".join(map(str, faces[:50])) + more


def _face_index(face: str, face_count: int) -> int:
    is_number = face.isascii() and face.isdigit() and len(face) < 10 and str(int(face)) == face
    if not is_number or int(face) >= face_count:
        raise Invalid(f"There is no face {face[:20]}: indices run from 0 to {face_count - 1}.")
    return int(face)
