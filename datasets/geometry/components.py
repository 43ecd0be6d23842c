"""Cuts a STEP assembly into a file for each distinct component, by following its references.

No geometry is rewritten, so a component keeps its faces' names, colours and order, and an assembly
always gives the same bytes.
"""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from datasets.geometry import Unreadable, kinds
from datasets.geometry.text import END, STRING, records_named, references, strings

MOST_COMPONENTS = 2000
_TYPE = re.compile(rb"\w*")
_FACE = re.compile(rb"ADVANCED_FACE|FACE_SURFACE|(?:COMPLEX_)?TRIANGULATED_FACE")


@dataclass
class Component:
    name: str
    # How many times the assembly places it.
    count: int
    step: bytes


def explode(text: bytes) -> list[Component]:
    """Products that have the same geometry in the same coordinates are one component.

    An IGES or BREP file has none.
    """
    if kinds.kind_of(text) != kinds.STEP:
        return []
    file = _File(text)
    counts, parents = file.placements()
    found: dict[bytes, Component] = {}
    for definition, links in file.shapes().items():
        own = file.closure(links)
        types = {file.types[number] for number in own}
        has_faces = any(map(_FACE.fullmatch, types))
        if not has_faces or (definition in parents and b"MAPPED_ITEM" in types):
            continue
        key = file.fingerprint(n for n in own if _FACE.fullmatch(file.types[n]))
        if key not in found:
            found[key] = Component(file.name_of(definition), 0, file.with_only(own))
        found[key].count += counts.get(definition, 1)
        if len(found) > MOST_COMPONENTS:
            raise Unreadable(f"The assembly has more than {MOST_COMPONENTS:,} components.")
    if not found:
        raise Unreadable("No component of this assembly has its faces in this file.")
    return list(found.values())


class _File:
    def __init__(self, text: bytes) -> None:
        self.records = records_named(text)
        self.refers = {number: references(record) for number, record in self.records.items()}
        self.types = {n: each[: _TYPE.match(each).end()] for n, each in self.records.items()}  # type: ignore[union-attr]
        self.by_type = defaultdict(list)
        for number, kind in self.types.items():
            self.by_type[kind].append(number)
        schema = re.search(rb"FILE_SCHEMA\s*\((?:[^;']|'[^']*')*;", text)
        self.schema = schema[0] if schema else b"FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));"

    def placements(self) -> tuple[Counter[int], set[int]]:
        """How many times each product definition is placed, and those that have components."""
        within = defaultdict(list)
        for number in self.by_type[b"NEXT_ASSEMBLY_USAGE_OCCURRENCE"]:
            if len(pair := self.refers[number]) == 2:
                within[pair[1]].append(pair[0])
        counts = Counter[int]()
        try:
            for each in TopologicalSorter(within).static_order():
                counts[each] = sum(counts[parent] for parent in within.get(each, [])) or 1
        except CycleError as error:
            raise Unreadable("The assembly contains itself.") from error
        return counts, {parent for parents in within.values() for parent in parents}

    def shapes(self) -> dict[int, list[int]]:
        """For each product definition, the records that link it to its geometry."""
        relations = defaultdict(list)
        for number in self.by_type[b"SHAPE_REPRESENTATION_RELATIONSHIP"]:
            for representation in self.refers[number]:
                relations[representation].append(number)
        found: dict[int, list[int]] = defaultdict(list)
        for number in self.by_type[b"SHAPE_DEFINITION_REPRESENTATION"]:
            if len(self.refers[number]) == 2:
                shape, representation = self.refers[number]
                for definition in self.refers.get(shape, []):
                    if self.types.get(definition, b"").startswith(b"PRODUCT_DEFINITION"):
                        found[definition] += [number, *relations[representation]]
        return found

    def closure(self, starts: Iterable[int]) -> list[int]:
        """These records and all that they refer to, in the order in which they are reached."""
        reached = [number for number in dict.fromkeys(starts) if number in self.records]
        seen = set(reached)
        for number in reached:
            for other in self.refers[number]:
                if other not in seen and other in self.records:
                    seen.add(other)
                    reached.append(other)
        return reached

    def fingerprint(self, faces: Iterable[int]) -> bytes:
        """A hash of the faces' records that ignores their numbers and names."""
        reached = self.closure(faces)
        places, digest = {number: at for at, number in enumerate(reached)}, hashlib.sha256()
        for number in reached:
            digest.update(re.sub(rb"#\d+|\s", b"", STRING.sub(b"", self.records[number])))
            digest.update(repr([places.get(each) for each in self.refers[number]]).encode())
        return digest.digest()

    def name_of(self, definition: int) -> str:
        products = (n for n in self.closure([definition]) if self.types[n] == b"PRODUCT")
        names = (name for n in products for name in strings(self.records[n])[1::-1])
        return next(filter(str.strip, names), "component")

    def with_only(self, own: list[int]) -> bytes:
        """A file of these records, and of the styles that colour them."""
        kept = set(own)
        styled = [n for n in self.by_type[b"STYLED_ITEM"] if kept.intersection(self.refers[n][-1:])]
        overriding = self.by_type[b"OVER_RIDING_STYLED_ITEM"]
        styled += [n for n in overriding if kept.intersection(self.refers[n][-2:-1])]
        kept.update(self.closure([*styled, *self.by_type[b"APPLICATION_PROTOCOL_DEFINITION"][:1]]))
        lines = [b"#%d=%b;" % (number, self.records[number]) for number in sorted(kept)]
        contexts = [n for n in own if b"GEOMETRIC_REPRESENTATION_CONTEXT" in self.records[n]]
        if styled and contexts:
            items = b",".join(b"#%d" % number for number in styled)
            lines.append(
                b"#%d=MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION('',(%b),#%d);"
                % (max(kept) + 1, items, contexts[0])
            )
        head = [
            b"ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION(('A component of an assembly'),'2;1');",
            b"FILE_NAME('','',(''),(''),'Partkeep','','');",
        ]
        return b"\n".join([*head, self.schema, b"ENDSEC;\nDATA;", *lines, b"ENDSEC;", END + b";\n"])
