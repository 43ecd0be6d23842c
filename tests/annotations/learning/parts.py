"""Parts as a model takes them, read without a database or a store."""

import io
import math
from typing import NamedTuple

import numpy as np
from OCP.BRep import BRep_Builder
from OCP.BRepBuilderAPI import BRepBuilderAPI_Transform
from OCP.gp import gp_Ax1, gp_Dir, gp_Pnt, gp_Trsf, gp_Vec
from OCP.STEPControl import STEPControl_Reader
from OCP.TopoDS import TopoDS_Compound
from scipy.spatial import KDTree

from annotations.learning.recognition.describing import describe
from annotations.learning.recognition.examples import LabelledPart
from datasets.geometry import kernel
from datasets.geometry.mesh import Mesh
from datasets.geometry.samples import as_step
from datasets.vocabulary.label_sets import BUILT_IN

NAMES = BUILT_IN["mfcad++"]
STOCK = NAMES.index("stock")


class Read(NamedTuple):
    mesh: Mesh
    faces: list
    structure: dict

    @classmethod
    def of(cls, reading):
        facts = reading.facts
        return cls(Mesh.decode(reading.mesh.encode()), facts["faces"], facts["structure"])

    def described(self):
        return describe(*self)

    def labelled(self, name, labels, instances=()):
        numbers = np.array([NAMES.index(label) for label in labels])
        return LabelledPart(str(name), self.described(), numbers, instances)


def read(step):
    return Read.of(kernel.read(step, face_limit=100_000))


def twice(step):
    """An assembly of the part and a turned copy, whose faces follow in the same order."""
    reader, turn, move = STEPControl_Reader(), gp_Trsf(), gp_Trsf()
    reader.ReadStream("part", io.BytesIO(step))
    reader.TransferRoots()
    turn.SetRotation(gp_Ax1(gp_Pnt(), gp_Dir(1, 2, 3)), math.radians(50))
    move.SetTranslation(gp_Vec(1500, 200, 0))
    builder, both = BRep_Builder(), TopoDS_Compound()
    builder.MakeCompound(both)
    builder.Add(both, reader.OneShape())
    builder.Add(both, BRepBuilderAPI_Transform(reader.OneShape(), move * turn, True).Shape())
    return as_step(both)


def faces_before_splitting(whole, split):
    """For each face of `split`, the face of `whole` whose surface has the same place and area."""

    def marks(part):
        of_face = part.described().of_face
        areas = np.array([face["area"] for face in part.faces])
        moments = np.array([face["centroid"] for face in part.faces]) * areas[:, None]
        total = np.bincount(of_face, areas)
        centres = [np.bincount(of_face, each) / total for each in moments.T]
        return np.column_stack([*centres, np.sqrt(np.abs(total))])[of_face]

    return KDTree(marks(whole)).query(marks(split))[1]
