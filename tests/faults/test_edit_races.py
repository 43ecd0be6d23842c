"""Two edits overlap, in each order, and neither undoes the other."""

from django.contrib.auth import hashers

from accounts.auth import passwords
from accounts.models import Password
from accounts.rls import service_access
from datasets.models import Part
from tests.faults.test_races import either_way, overlap
from tests.support import factories as make
from tests.support.clients import Api, browser, ok
from tests.support.world import PASSWORD


def a_part(team):
    with service_access():
        part = make.Part(project=team.project)
    return part, f"/api/parts/{part.pk}", *(Api(team.member("engineer")) for _ in "12")


@either_way
def test_a_split_against_tags(team, order):
    _, path, one, other = a_part(team)
    answers = overlap(
        order,
        lambda: one.patch(path, {"split": "test"}),
        lambda: other.patch(path, {"tags": {"lot": "7"}}),
    )
    assert [answer.status_code for answer in answers] == [200, 200]
    stored = ok(one.get(path))
    assert (stored["split"], stored["tags"]) == ("test", {"lot": "7"})


def test_two_sets_of_tags_are_not_mixed(team):
    _, path, one, other = a_part(team)
    overlap(
        1,
        lambda: one.patch(path, {"tags": {"a": "1"}}),
        lambda: other.patch(path, {"tags": {"b": "2"}}),
    )
    assert ok(one.get(path))["tags"] == {"b": "2"}


def test_two_tools_that_add_tags_keep_both(team):
    part, path, one, other = a_part(team)
    given = {"project": team.project.slug, "part_id": part.name}
    overlap(
        1,
        lambda: ok(one.post("/api/tools/tag_part", {**given, "tags": {"a": "1"}})),
        lambda: ok(other.post("/api/tools/tag_part", {**given, "tags": {"b": "2"}})),
    )
    assert ok(one.get(path))["tags"] == {"a": "1", "b": "2"}


def test_drawing_splits_keeps_one_that_was_just_set(team):
    _, path, one, other = a_part(team)
    _, drawn = overlap(
        1,
        lambda: one.patch(path, {"split": "holdout"}),
        lambda: other.post(f"/api/projects/{team.project.slug}/splits", {"ratio": {"train": 1}}),
    )
    assert sum(ok(drawn)["assigned"].values()) == 0
    assert ok(one.get(path))["split"] == "holdout"


def test_an_edit_of_a_part_that_was_just_deleted_is_not_found(team):
    _, path, one, other = a_part(team)
    answers = overlap(1, lambda: one.delete(path), lambda: other.patch(path, {"split": "test"}))
    assert [answer.status_code for answer in answers] == [204, 404]


def test_two_parts_are_not_given_one_name(team):
    (_, first, one, other), (_, second, *_) = a_part(team), a_part(team)
    answers = overlap(
        1,
        lambda: one.patch(first, {"part_id": "lid"}),
        lambda: other.patch(second, {"part_id": "lid"}),
    )
    assert [answer.status_code for answer in answers] == [200, 409]
    with service_access():
        assert Part.objects.filter(project=team.project, name="lid").count() == 1


def test_a_change_of_password_does_not_undo_a_reset(team):
    user = team.member("engineer")
    page, new = browser(user), "another long passphrase"

    def reset():
        with service_access():
            passwords.store(user.pk, "what the owner chose")

    form = {"current": PASSWORD, "password": new, "again": new}
    overlap(1, reset, lambda: page.post("/account/password", form))
    with service_access():
        assert hashers.check_password("what the owner chose", Password.objects.get(user=user).hash)
