import pytest

from annotations.models import Annotation
from datasets.geometry import kernel, matching
from datasets.models import Part
from tests.support import shapes
from tests.support.clients import Api, ok, refused, run_jobs

KEEP = {"replace": True, "keep_labels": True}


def facts_of(step):
    return kernel.read(step, face_limit=1000).facts


def labels_for(step):
    faces = facts_of(step)["faces"]
    return ["hole" if f["hollow"] else "slot" if f["centroid"][2] > 11 else "stock" for f in faces]


@pytest.fixture(scope="module")
def plate():
    return shapes.plate()


@pytest.fixture
def api(world, plate):
    """An engineer who has pushed the plate with approved labels."""
    api = Api(world.engineer)
    api.push(world.project, {"plate": plate}, {"plate": labels_for(plate)}, approved=True)
    run_jobs()
    return api


def replace(api, world, step, **options):
    result = api.push(world.project, {"plate": step}, **options)["plate"]
    run_jobs()
    return result, Part.objects.get(project=world.project, name="plate")


def names(part, labels):
    classes = dict(part.label_set.classes.values_list("number", "name"))
    return [classes.get(number) for number in labels]


def test_a_part_stays_approved_when_it_is_split_and_joined_again(api, world, plate):
    for step in (shapes.in_halves(plate), plate + b"\n"):
        result, part = replace(api, world, step, **KEEP)
        assert (result["approval_dropped"], part.status) == (False, "approved")
        assert names(part, part.canonical.labels) == labels_for(step)
        assert part.canonical.blob_hash == part.blob_hash


def test_changed_faces_are_left_blank_for_an_annotator(api, world):
    _, part = replace(api, world, step := shapes.plate(last_radius=6), **KEEP)
    assert (part.status, part.canonical) == ("pre-labeled", None)
    kept = names(part, Annotation.objects.get(part=part, blob_hash=part.blob_hash).labels)
    faces = facts_of(step)["faces"]
    blank = [
        (f["radius"], round(f["centroid"][2])) for f, k in zip(faces, kept, strict=True) if not k
    ]
    assert sorted(blank, key=str) == [(6, 10), (None, 0), (None, 20)]
    assert all(k in {None, right} for k, right in zip(kept, labels_for(step), strict=True))

    _, part = replace(api, world, shapes.plate(last_radius=7), **KEEP)
    assert names(part, Annotation.objects.get(part=part, blob_hash=part.blob_hash).labels) == kept


def test_a_plain_replacement_says_that_it_drops_the_approval(api, world, plate):
    result, part = replace(api, world, plate + b"\n", replace=True)
    assert (result["approval_dropped"], part.status) == (True, "pre-labeled")
    assert not replace(api, world, plate, replace=True)[0]["approval_dropped"]


def test_labels_outlast_a_replacement_that_can_not_be_read(api, world, plate):
    _, part = replace(api, world, b"not STEP", **KEEP)
    assert (part.status, part.error, bool(part.warning)) == ("approved", "", True)
    _, part = replace(api, world, shapes.in_halves(plate), **KEEP)
    assert (part.status, part.error) == ("approved", "")


def test_a_wholly_different_file_starts_over(api, world):
    _, part = replace(api, world, shapes.cubes(1), **KEEP)
    assert (part.status, part.error) == ("pre-labeled", "")
    assert not Annotation.objects.filter(part=part, blob_hash=part.blob_hash).exists()


def test_keeping_labels_takes_a_reviewer_and_a_replacement(api, world):
    path = f"/api/projects/{world.project.slug}/uploads"
    body = {"files": [{"part_id": "plate", "sha256": "0" * 64, "size": 1}], **KEEP}
    refused(Api(world.contributor).post(path, body), 403)
    refused(api.post(path, body | {"replace": False}), 400)
    ok(api.post(path, body))


def test_reordered_faces_and_faces_that_lie_on_each_other_are_told_apart():
    faces = facts_of(shapes.cubes(2, gap=0))["faces"]
    last = len(faces) - 1
    turned = [
        face | {join: [last - other for other in face[join]] for join in matching.JOINS}
        for face in reversed(faces)
    ]
    assert matching.match_faces(faces, turned) == [[last - index] for index in range(last + 1)]


@pytest.mark.parametrize("name", ["dm1-id-214.stp", "Motor1_holder.step"])
def test_every_free_form_face_of_a_real_part_matches_when_it_is_saved_again(cad, name):
    step = (cad / "real" / name).read_bytes()
    old, new = (facts_of(each)["faces"] for each in (step, shapes.in_halves(step)))
    assert all(matching.match_faces(old, new))
    assert matching.is_same_shape(*map(matching.shape_measures, (old, new)))


def test_most_faces_match_between_two_exports_of_a_nist_part(cad):
    paths = "real/nist_ftc_06_asme1_rd.stp", "more/nist/nist_ftc_06_asme1_ap242-e2.stp"
    old, new = (facts_of((cad / path).read_bytes())["faces"] for path in paths)
    assert 160 < sum(map(bool, matching.match_faces(old, new))) < len(new) == 187
