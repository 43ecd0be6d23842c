import io
import itertools
import math

import numpy as np
import pytest
from OCP.BRepBuilderAPI import (
    BRepBuilderAPI_MakeEdge,
    BRepBuilderAPI_MakeFace,
    BRepBuilderAPI_MakeWire,
)
from OCP.BRepPrimAPI import BRepPrimAPI_MakePrism
from OCP.gp import gp_Ax2, gp_Circ, gp_Dir, gp_Pln, gp_Pnt, gp_Vec

from datasets.geometry import Unreadable, kernel, meshing
from datasets.geometry.reader import Reader
from datasets.geometry.samples import as_step
from tests.support import shapes

SIDE = 11
HOLES = SIDE**2


@pytest.fixture(scope="module")
def plate():
    """2 thick, with holes of diameter 3 on a square grid of 5."""
    face = BRepBuilderAPI_MakeFace(gp_Pln(), 0, 5 * SIDE, 0, 5 * SIDE)
    for x, y in itertools.product(np.arange(SIDE) * 5 + 2.5, repeat=2):
        circle = gp_Circ(gp_Ax2(gp_Pnt(x, y, 0), gp_Dir(0, 0, -1)), 1.5)
        face.Add(BRepBuilderAPI_MakeWire(BRepBuilderAPI_MakeEdge(circle).Edge()).Wire())
    return as_step(BRepPrimAPI_MakePrism(face.Face(), gp_Vec(0, 0, 2)).Shape())


@pytest.mark.parametrize("change", [bytes, lambda step: shapes.turned_and_moved(step, 1)])
def test_a_perforated_plate_has_a_closed_mesh_and_one_kind_of_hole(plate, change):
    assert HOLES > meshing.MANY_LOOPS
    reading = kernel.read(change(plate), face_limit=1000, hole_limit=HOLES)
    mesh, structure = reading.mesh, reading.facts["structure"]
    a, b, c = mesh.points[mesh.triangles].transpose(1, 0, 2)
    facets = np.cross(b - a, c - a) / 2
    volume = 2 * ((5 * SIDE) ** 2 - HOLES * math.pi * 1.5**2)
    assert (facets * a).sum() / 3 == pytest.approx(volume, rel=0.01)
    assert facets.sum(axis=0) == pytest.approx([0, 0, 0], abs=1e-4)
    areas = np.bincount(mesh.faces, np.linalg.norm(facets, axis=1))
    assert list(areas) == pytest.approx([face["area"] for face in reading.facts["faces"]], rel=0.01)
    found = [(each["kind"], each["diameter"]) for each in structure["features"]]
    assert found == [("through_hole", 3)] * HOLES
    assert max(map(len, structure["repeats"])) == HOLES


def test_a_face_with_too_many_holes_is_refused(plate, settings):
    settings.MAX_HOLES_IN_A_FACE, reader = HOLES - 1, Reader()
    try:
        with pytest.raises(Unreadable, match="One face has 121 holes, and the limit is 120"):
            reader.read(io.BytesIO(plate))
    finally:
        reader.stop()
