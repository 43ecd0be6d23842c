import pytest

from datasets.geometry import structure
from datasets.ingest import rereading
from datasets.models import Blob, Part
from datasets.storage import store
from tests.support import shapes
from tests.support.clients import Api, ok, run_jobs, take_jobs
from tests.support.factories import sample


@pytest.fixture
def older(own_jobs_only, world):
    """Two parts as the last release stored them, and the geometry that each should get."""
    api = Api(world.engineer)
    api.push(world.project, {"plate": shapes.plate(), "block": sample(1).step})
    run_jobs(), take_jobs("")
    parts = list(Part.objects.filter(project=world.project).order_by("name"))

    def geometry():
        found = (ok(api.get(f"/api/parts/{part.pk}/geometry")) for part in parts)
        return [
            {k: v for k, v in each.items() if k not in {"mesh_url", "expires_at"}} for each in found
        ]

    wanted = geometry()
    blobs = Blob.objects.filter(pk__in=[part.blob_id for part in parts])
    blobs.update(structure=None, facts_version=0, warning="An old warning.")
    Part.objects.filter(project=world.project).update(warning="An old warning.")
    return parts, geometry, wanted


def test_stored_files_get_their_facts_and_keep_their_faces(older):
    parts, geometry, wanted = older
    assert [len(wanted[1][name]) for name in ("bodies", "features")] == [1, 5]
    assert [(each["features"], each["facts_version"]) for each in geometry()] == [([], 0)] * 2
    assert (rereading.reread_some(), rereading.reread_some()) == (2, 0)
    assert geometry() == wanted
    assert Part.objects.get(pk=parts[0].pk).warning == ""


def test_it_gives_way_to_a_push_and_then_goes_on(world, older):
    Api(world.engineer).push(world.project, {"new": sample(2).step})
    assert rereading.reread_some() == 0
    run_jobs(), take_jobs("")
    assert rereading.reread_some() == 2


def test_a_file_that_is_missing_or_now_has_other_faces_is_passed_over(older):
    (block, plate), geometry, wanted = older
    store().delete(block.blob.key)
    Blob.objects.filter(pk=plate.blob_id).update(faces=wanted[1]["faces"][::-1])
    assert (rereading.reread_some(), rereading.reread_some()) == (2, 0)
    found = [(each["features"], each["facts_version"]) for each in geometry()]
    assert found == [([], structure.VERSION)] * 2


def test_the_command_adds_colours_and_mends_a_box_that_held_a_construction_line(older, manage):
    (_, plate), geometry, wanted = older
    faces = [{k: v for k, v in face.items() if k != "colour"} for face in wanted[1]["faces"]]
    Blob.objects.filter(pk=plate.blob_id).update(faces=faces, box_mm=[[0, 0, 0], [999, 1, 1]])
    store().delete(plate.blob.mesh_key)
    assert "read again: 2." in manage("reread_files")
    assert (geometry(), "read again: 0." in manage("reread_files")) == (wanted, True)
    assert "colour" in Blob.objects.get(pk=plate.blob_id).faces[0]
    store().open(plate.blob.mesh_key).close()
