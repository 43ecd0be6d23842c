import re

import numpy as np
import pytest

from datasets.geometry import kernel
from tests.support import shapes

# Anticlockwise from outside, for a box whose corners are numbered from 1 by X, then Y, then Z.
SIDES = {
    (1, 2, 4, 3): "-1.,0.,0.",
    (5, 7, 8, 6): "1.,0.,0.",
    (1, 5, 6, 2): "0.,-1.,0.",
    (3, 4, 8, 7): "0.,1.,0.",
    (1, 3, 7, 5): "0.,0.,-1.",
    (2, 6, 8, 4): "0.,0.,1.",
}


def box(*, inside_out=False, normals=True):
    """10 x 20 x 30, in place of the exact cube of a one-part file."""
    corners = ",".join(f"({x}.,{y}.,{z}.)" for x in (0, 10) for y in (0, 20) for z in (0, 30))
    added = [f"#9000=COORDINATES_LIST('',8,({corners}));"]
    for number, (side, normal) in enumerate(SIDES.items(), start=9001):
        triangles = "(1,3,2),(1,4,3)" if inside_out else "(1,2,3),(1,3,4)"
        given = f"({normal})" if normals else ""
        added.append(f"#{number}=TRIANGULATED_FACE('',#9000,4,({given}),$,{side},({triangles}));")
    added.append("#9007=TESSELLATED_SOLID('',(#9001,#9002,#9003,#9004,#9005,#9006),$);")
    step = re.sub(
        r"ADVANCED_BREP_SHAPE_REPRESENTATION\('',\([^)]*\)",
        "TESSELLATED_SHAPE_REPRESENTATION('',(#9007)",
        shapes.cubes(1).decode(),
    )
    return step.replace("DATA;", "DATA;" + "\n".join(added)).encode()


def enclosed(mesh):
    a, b, c = mesh.points[mesh.triangles].transpose(1, 0, 2)
    return (np.cross(a, b) * c).sum() / 6


@pytest.mark.parametrize("normals", [True, False])
@pytest.mark.parametrize("inside_out", [False, True])
def test_a_solid_of_triangles_reads_however_it_is_wound(inside_out, normals):
    reading = kernel.read(box(inside_out=inside_out, normals=normals), face_limit=6)
    facts, faces = reading.facts, reading.facts["faces"]
    assert (facts["box_mm"], facts["warning"]) == ([[0, 0, 0], [10, 20, 30]], "")
    assert facts["volume_mm3"] == pytest.approx(enclosed(reading.mesh)) == 6000
    assert [face["entity"] for face in faces] == list(range(9001, 9007))
    assert [face["area"] for face in faces] == [600, 600, 300, 300, 200, 200]
    assert {(len(f["convex"]), len(f["concave"]), len(f["tangent"])) for f in faces} == {(4, 0, 0)}
    assert facts["structure"] == {
        "bodies": [{"name": "block", "faces": list(range(6))}],
        "features": [],
        "pmi": [],
        "repeats": [[0, 1], [2, 3], [4, 5]],
    }


def test_nists_tessellated_part_reads(cad):
    step = (cad / "more/nist/nist_ftc_08_asme1_ap242-e1-tg.stp").read_bytes()
    facts = kernel.read(step, face_limit=1000).facts
    assert (facts["face_count"], facts["unit"], facts["warning"]) == (273, "mm", "")
    assert np.ptp(facts["box_mm"], axis=0) == pytest.approx([311.6, 222.7, 48.3], abs=0.05)
    assert facts["volume_mm3"] == pytest.approx(503_281, abs=1)
    # The last face is supplemental geometry, outside the solid.
    [body] = facts["structure"]["bodies"]
    assert body == {"name": "NIST PMI FTC 08 ASME1", "faces": list(range(272))}
