import pytest

from tests.support.clients import access_token
from tests.support.factories import sample
from tests.support.installation import Mds


@pytest.fixture
def mds(server, team, tmp_path):
    """Signed in as an engineer of a tenant with one project."""
    return Mds(tmp_path, MDS_URL=server.url, MDS_TOKEN=access_token(team.member("engineer")))


@pytest.fixture
def folder(tmp_path):
    """`parts/` with three files, and `labels.csv` for them."""
    (path := tmp_path / "parts").mkdir()
    rows = ["part,face_index,class_name"]
    for seed, name in enumerate(["a", "b", "c"]):
        (path / f"{name}.step").write_bytes(sample(seed).step)
        rows += [f"{name},{face},{label}" for face, label in enumerate(sample(seed).labels)]
    (tmp_path / "labels.csv").write_text("\n".join(rows))
    return path
