"""Replacements and assemblies, which wait for a worker to read the file."""

import pytest

from accounts.models import Membership
from datasets.models import Part, PendingPush
from tests.support import shared
from tests.support.clients import Api, ok, run_jobs
from tests.support.factories import sample
from tests.support.world import Team


@pytest.fixture
def team(db):
    team = Team()
    team.engineer = team.member("engineer")
    team.api = Api(team.engineer)
    team.api.push(team.project, {"a": sample(0).step}, {"a": sample(0).labels}, approved=True)
    run_jobs()
    return team


def state(team):
    columns = ("name", "blob_hash", "status", "canonical_id", "processing", "error", "split")
    return list(Part.objects.filter(project=team.project).values_list(*columns))


def warning(team):
    return Part.objects.get(project=team.project).warning


@pytest.mark.parametrize(
    ("content", "cause"), [(sample(1).step[:3000], "cut off"), (b"%PDF-1.4", "a PDF")]
)
def test_a_replacement_that_cant_be_read_leaves_the_part_as_it_was(team, content, cause):
    before = state(team)
    assert team.api.push(team.project, {"a": content}, replace=True, split="x")["a"]["is_pending"]
    run_jobs()
    assert (state(team), cause in warning(team)) == (before, True)
    assert not PendingPush.objects.filter(workspace=team.workspace).exists()


def test_a_git_lfs_pointer_is_refused_at_once(team):
    before, pointer = state(team), b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n"
    assert (
        "git lfs pull" in team.api.push(team.project, {"a": pointer}, replace=True)["a"]["message"]
    )
    assert state(team) == before


def test_the_last_push_wins(team):
    before = state(team)
    team.api.push(team.project, {"a": sample(1).step}, replace=True)
    team.api.push(team.project, {"a": sample(0).step}, replace=True)
    run_jobs()
    assert (state(team), warning(team)) == (before, "")


def test_a_replacement_ends_with_its_authors_role(team):
    before = state(team)
    team.api.push(team.project, {"a": sample(1).step}, replace=True)
    Membership.objects.filter(user=team.engineer).delete()
    run_jobs()
    assert (state(team), "no longer has a role" in warning(team)) == (before, True)


def test_an_assembly_becomes_its_components_once_and_a_plain_part_stays(team):
    files = {"kit": (shared.folder() / "cad/real/dm1-id-214.stp").read_bytes(), "b": sample(1).step}
    for _ in range(2):
        team.api.push(team.project, files, explode=True, tags={"lot": "7"})
        run_jobs(), run_jobs()
        rows = team.api.results("/api/parts", project=team.project.slug, tag="lot=7")
        assert {row["part_id"]: (row["face_count"], row["tags"].get("count")) for row in rows} == {
            "b": (len(sample(1).labels), None),
            "kit__l-bracket": (12, "1"),
            "kit__bolt": (5, "3"),
            "kit__nut": (7, "3"),
        }
    assert (
        ok(team.api.get("/api/parts/count", project=team.project.slug, tag="assembly=kit"))["count"]
        == 3
    )
