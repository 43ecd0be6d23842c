"""Faces that an AP242 file gives as triangles alone, with no surface and no edges."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.TopAbs import TopAbs_FACE, TopAbs_REVERSED
from OCP.TopExp import TopExp
from OCP.TopLoc import TopLoc_Location

from datasets.geometry.joins import JOINS, SMOOTH
from datasets.geometry.mesh import Floats, Patch
from datasets.geometry.meshing import patch_of

# Points that agree to this many decimals of a millimetre are one point.
DECIMALS = 4

Point = tuple[float, ...]


@dataclass(frozen=True)
class Tessellation:
    """A part's tessellated faces, by index. Most parts have none."""

    # Wound anticlockwise as seen from outside.
    patches: dict[int, Patch]
    # The outward normal at each point, for the faces whose records give them.
    normals: dict[int, Floats]
    # The faces of each solid that is all triangles, by its place among the part's solids.
    solids: dict[int, list[int]]

    def volume(self, solid: int) -> float | None:
        """Negative if the triangles face inwards, and None for a solid with exact faces."""
        if solid not in self.solids:
            return None
        patches = (self.patches[index] for index in self.solids[solid])
        corners = np.concatenate([patch.points[patch.triangles] for patch in patches])
        a, b, c = (corners - corners[0, 0]).transpose(1, 0, 2)
        return float((np.cross(a, b) * c).sum() / 6)

    def neighbours(self) -> dict[int, dict[str, list[int]]]:
        """For each face, the faces of its solid that it shares a side with, by kind of edge."""
        found: dict[int, dict[str, list[int]]] = {
            index: {kind: [] for kind in JOINS.values()} for index in self.patches
        }
        solid_of = {index: solid for solid, faces in self.solids.items() for index in faces}
        borders: dict[tuple[int | None, Point, Point], tuple[int, Floats]] = {}
        for index in self.patches:
            solid, met = solid_of.get(index), {index}
            for start, end, normal in self._border(index):
                borders[solid, start, end] = index, normal
                other, beyond = borders.get((solid, end, start), (index, normal))
                if other not in met:
                    met.add(other)
                    kind = _join(normal, beyond, np.subtract(end, start))
                    found[index][kind].append(other)
                    found[other][kind].append(index)
        return found

    def _border(self, index: int) -> Iterator[tuple[Point, Point, Floats]]:
        """Each side that only one of the face's triangles has, and the face's normal there."""
        patch = self.patches[index]
        sides = patch.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        size = len(patch.points)
        outer = np.flatnonzero(~np.isin(sides @ [size, 1], sides @ [1, size]))
        if index in self.normals:
            normals = self.normals[index][sides[outer]].sum(axis=1)
        else:
            normals = _facets(patch)[outer // 3]
        ends = patch.points[sides[outer]].round(DECIMALS).tolist()
        for (start, end), normal in zip(ends, normals, strict=True):
            yield tuple(start), tuple(end), normal

    def turn_over(self, index: int) -> None:
        self.patches[index] = _flipped(self.patches[index])
        if index in self.normals:
            self.normals[index] = -self.normals[index]


def find(faces: list[Any], solids: list[Any]) -> Tessellation:
    found = Tessellation({}, {}, {})
    for index, face in enumerate(faces):
        if not BRep_Tool.IsGeometric_s(face) and (patch := patch_of(face)):
            if (normals := _normals(face)) is not None:
                found.normals[index] = normals
                # The kernel may wind strips and fans against the file's normals.
                if (normals[patch.triangles].sum(axis=1) * _facets(patch)).sum() < 0:
                    patch = _flipped(patch)
            found.patches[index] = patch
    for place, own in enumerate(_faces_of_each(solids, faces) if found.patches else []):
        if own and all(index in found.patches for index in own):
            found.solids[place] = own
            if (found.volume(place) or 0) < 0:
                for index in own:
                    found.turn_over(index)
    return found


def _faces_of_each(solids: list[Any], faces: list[Any]) -> Iterator[list[int]]:
    indices = ShapeMap()
    for face in faces:
        indices.Add(face)
    for solid in solids:
        TopExp.MapShapes_s(solid, TopAbs_FACE, own := ShapeMap())
        yield [indices.FindIndex(own.FindKey(n + 1)) - 1 for n in range(own.Extent())]


def _join(normal: Floats, beyond: Floats, along: Floats) -> str:
    """`along` runs anticlockwise around the face whose normal is `normal`."""
    turn = np.cross(normal, beyond)
    if np.linalg.norm(turn) < SMOOTH * (normal @ beyond):
        return "tangent"
    return "convex" if turn @ along > 0 else "concave"


def _flipped(patch: Patch) -> Patch:
    return Patch(patch.points, patch.triangles[:, ::-1])


def _facets(patch: Patch) -> Floats:
    """Each triangle's normal, as long as twice its area."""
    a, b, c = patch.points[patch.triangles].transpose(1, 0, 2)
    return np.cross(b - a, c - a)


def _normals(face: Any) -> Floats | None:
    """The file's normal at each point, if it gives them."""
    found = BRep_Tool.Triangulation_s(face, location := TopLoc_Location())
    if not found.HasNormals():
        return None
    placement = location.Transformation()
    normals = [found.Normal(n + 1).Transformed(placement).Coord() for n in range(found.NbNodes())]
    return np.negative(normals) if face.Orientation() == TopAbs_REVERSED else np.array(normals)
