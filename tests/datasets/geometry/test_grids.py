import io

import numpy as np
import pytest
from OCP.BRepPrimAPI import BRepPrimAPI_MakeSphere

from datasets.geometry import Unreadable, kernel, reader, text
from datasets.geometry.samples import as_step
from tests.annotations.learning.parts import twice
from tests.support.factories import sample

REFERENCES = [
    "Motor1_holder.step",
    "cube.step",
    "featuretype.STEP",
    "io1-cm-214.stp",
    "nist_ctc_01_asme1_ap242-e1.stp",
]


def graph(step):
    plain = text.plain_step(step, unpacked_limit=2**30)
    return np.load(io.BytesIO(kernel.read_graph(plain, face_limit=10_000)))


def by_pair(arrays):
    return dict(zip(map(tuple, arrays["edge_index"].T.tolist()), arrays["edge_grid"], strict=True))


@pytest.mark.parametrize("name", REFERENCES)
def test_the_arrays_are_those_of_uv_net(cad, name):
    ours = graph((path := cad / "real" / name).read_bytes())
    theirs = np.load(cad / f"more/uv/{path.stem}.npz")

    found, wanted = ours["face_grid"], theirs["face_grid"]
    diagonal = np.linalg.norm(np.ptp(wanted[..., :3].reshape(-1, 3), axis=0))
    assert abs(found - wanted)[..., :3].max() < 1e-4 * diagonal
    assert abs(found - wanted)[..., 3:6].max() < 1e-3
    assert (found[..., 6] == wanted[..., 6]).mean() > 0.99
    found, wanted = by_pair(ours), by_pair(theirs)
    assert found.keys() == wanted.keys()
    assert max(abs(found[pair] - wanted[pair]).max() for pair in wanted) < 1e-3


def test_each_placed_copy_has_its_own_faces_where_the_viewer_has_them():
    step = twice(sample(1).step)
    grid, faces = graph(step)["face_grid"], kernel.read(step, face_limit=1000).facts["faces"]

    points = grid[..., :3].reshape(len(faces), -1, 3)
    centroids = np.array([face["centroid"] for face in faces])
    assert (points.min(axis=1) - 1e-3 <= centroids).all()
    assert (centroids <= points.max(axis=1) + 1e-3).all()
    assert np.allclose(np.linalg.norm(grid[..., 3:6], axis=-1), 1, atol=1e-5)


def test_a_part_of_one_face_has_no_edges():
    arrays = graph(as_step(BRepPrimAPI_MakeSphere(5).Shape()))

    assert (arrays["edge_index"].shape, arrays["edge_grid"].shape) == ((2, 0), (0, 10, 6))
    assert np.allclose(arrays["face_grid"][..., 3:6] * 5, arrays["face_grid"][..., :3], atol=1e-4)


def test_the_confined_child_makes_graphs_between_other_files(cad):
    [triangles] = [p for p in cad.rglob("*ftc_08*") if b"TESSELLATED_SOLID" in p.read_bytes()]
    with reader.borrow() as child:
        with pytest.raises(Unreadable, match="only as triangles"), triangles.open("rb") as step:
            child.read_graph(step)
        made = np.load(io.BytesIO(child.read_graph(io.BytesIO(sample(1).step))))
        assert len(made["face_grid"]) == child.read(io.BytesIO(sample(1).step)).facts["face_count"]
