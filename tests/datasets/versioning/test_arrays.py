"""Graphs and meshes on the server, and snapshots of a list of parts."""

import io
import zipfile

import pytest

import mds
from accounts.models import AuditEvent
from accounts.rls import acting_as, call
from datasets.arrays import making
from datasets.models import ArrayFile, Part
from datasets.storage import store
from tests.endings.steps import erase
from tests.support import factories as make
from tests.support.clients import Api, browser, finish_runs, ok, refused, run_jobs, take_jobs
from tests.support.world import Team

BOTH = {"arrays": ["graph", "mesh"]}


@pytest.fixture
def stocked(db):
    """Three approved parts, of which two have one file, and their snapshot."""
    team = Team()
    team.engineer = team.member("engineer")
    team.api, team.route = Api(team.engineer), f"/api/projects/{team.project.slug}"
    seeds = {"a": 0, "b": 1, "twin": 1}
    files = {name: make.sample(seed).step for name, seed in seeds.items()}
    labels = {name: make.sample(seed).labels for name, seed in seeds.items()}
    team.api.push(team.project, files, labels, approved=True)
    run_jobs()
    team.snapshot = ok(team.api.post(f"{team.route}/snapshots", {"name": "v1"}), 201)
    return team


def stored_arrays(team):
    return {each.key for each in store().list(f"{team.tenant.pk}/") if each.key.endswith(".npz")}


def test_arrays_are_made_once_for_each_file_even_for_a_key_that_only_reads(stocked):
    reader, path = stocked.api.with_key("read"), f"{stocked.route}/arrays"

    assert ok(reader.post(path, {**BOTH, "start": False}))["waiting"] == 0
    assert ok(reader.post(path, BOTH)) == {"total": 4, "ready": 0, "waiting": 4, "failed": 0}
    jobs = take_jobs("make_arrays")
    assert ok(reader.post(path, {**BOTH, "snapshot": "v1"}))["waiting"] == 4
    assert take_jobs("make_arrays") == []
    for _, arguments in jobs * 2:
        making.make_all(arguments["ids"])

    assert ok(reader.post(path, BOTH)) == {"total": 4, "ready": 4, "waiting": 0, "failed": 0}
    assert (len(stored_arrays(stocked)), take_jobs("make_arrays")) == (4, [])
    assert AuditEvent.objects.filter(tenant=stocked.tenant, action="arrays.requested").count() == 1


def test_asking_again_retries_only_what_may_go_better(stocked):
    stocked.api.push(stocked.project, {"junk": b"ISO-10303-21;\nnothing"})
    ok(stocked.api.post(path := f"{stocked.route}/arrays", {"arrays": ["graph"]}))
    rows = ArrayFile.objects.filter(workspace=stocked.workspace)
    making.give_up(
        [rows.get(blob_hash=Part.objects.get(project=stocked.project, name="a").blob_hash).pk],
        "Later.",
    )
    finish_runs()
    assert ok(stocked.api.post(path, {"arrays": ["graph"], "start": False}))["failed"] == 2

    again = ok(stocked.api.post(path, {"arrays": ["graph"]}))

    assert again == {"total": 3, "ready": 1, "waiting": 1, "failed": 1}


def test_nobody_else_can_have_arrays_made_or_signed(stocked, world):
    blobs = list(Part.objects.filter(project=stocked.project).values_list("blob_id", flat=True))
    annotator = stocked.member("annotator")
    for actor in (world.actor(world.admin), type(world.actor(world.admin)).load(annotator.pk)):
        with acting_as(actor):
            assert call("request_arrays", blobs, "graph") == 0
    for step, body in (("arrays", BOTH), ("downloads", {"arrays": "graph"})):
        assert Api(annotator).post(f"{stocked.route}/{step}", body).status_code == 403


def test_the_page_makes_arrays_and_its_zip_is_a_dataset(stocked, tmp_path):
    pages, path = browser(stocked.engineer), f"/snapshots/{stocked.snapshot['id']}"
    assert "made 0 of 4" in pages.post(f"{path}/arrays", follow=True).text
    finish_runs()
    assert "Download zip with arrays" in pages.get(path).text

    packed = pages.get(f"{path}/zip?with=graph&with=mesh").getvalue()

    zipfile.ZipFile(io.BytesIO(packed)).extractall(tmp_path)
    verdict = mds.verify(tmp_path)
    assert (verdict.digest, verdict.problems, verdict.extra) == (stocked.snapshot["digest"], [], [])
    assert verdict.has_checksum
    assert [len(part["face_grid"]) == len(part["labels"]) for part in mds.Dataset(tmp_path)] == [
        True
    ] * 3


def test_erasing_removes_arrays_and_stops_those_on_their_way(stocked):
    ok(stocked.api.post(f"{stocked.route}/arrays", {"arrays": ["graph"]}))
    finish_runs()
    ok(stocked.api.post(f"{stocked.route}/downloads", {"arrays": "graph"}))
    ok(stocked.api.post(f"{stocked.route}/arrays", {"arrays": ["mesh"]}))
    under_way = list(
        ArrayFile.objects.filter(workspace=stocked.workspace, kind="mesh").select_related("blob")
    )

    [erasure] = erase(
        stocked.member("admin"), project=stocked.project.slug, part_ids=["a", "b", "twin"]
    )
    for row in under_way:
        making._save(row, b"late")

    assert (len(under_way), stored_arrays(stocked)) == (2, set())
    assert "'got': 'arrays'" in str(erasure)


def test_a_snapshot_of_a_list_holds_exactly_that_list_or_is_refused(stocked):
    def create(part_ids, **more):
        body = {"name": "listed", "part_ids": part_ids, **more}
        return stocked.api.post(f"{stocked.route}/snapshots", body)

    make.Part(project=stocked.project, name="waiting")
    many = [f"n{number}" for number in range(1500)]
    assert "no part n0, n1," in refused(create(["a", *many]), 400)
    assert "not approved: waiting." in refused(create(["a", "waiting"]), 400)
    assert "pass the filters: a." in refused(create(["a"], filters={"split": "x"}), 400)
    assert "limit" in refused(create(["a"], limit=1), 400)
    assert "nothing to freeze" in refused(create([]), 400)

    assert ok(create(["twin", "a", "a"]), 201)["part_count"] == 2
    listed = ok(stocked.api.post(f"{stocked.route}/manifest", {"snapshot": "listed"}))["results"]
    assert [each["part_id"] for each in listed] == ["a", "twin"]
