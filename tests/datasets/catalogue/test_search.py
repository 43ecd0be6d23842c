"""Searching by a piece of a name finds what reading every name would, and reads few."""

import random

import pytest
from django.db import connection

from accounts.rls import acting_as, call
from datasets.catalogue import filters
from datasets.models import Part
from tests.support import factories as make
from tests.support.clients import Api, ok


def named(project, names):
    blob = make.Part(project=project, name="first").blob
    Part.objects.bulk_create(make.Part.build(project=project, blob=blob, name=n) for n in names)


def search(api, project, text):
    found = api.results("/api/parts", project=project.slug, search=text, limit=1000)
    return {part["part_id"] for part in found}


def parts_read():
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables "
            "WHERE relname = 'datasets_part'"
        )
        return cursor.fetchone()[0]


@pytest.mark.parametrize("most", [3, 2000])
def test_a_search_finds_every_name_that_holds_the_text_in_any_case(world, monkeypatch, most):
    monkeypatch.setattr(filters, "MOST_INDEXED", most)
    chance, api = random.Random(1), Api(world.viewer)
    names = sorted(
        {"".join(chance.choices("aAbüÜ_%軸", k=chance.randint(1, 9))) for _ in range(150)}
    )
    named(world.project, names)
    named(world.lab_project, [f"{name}-elsewhere" for name in names[:20]])

    for name in chance.sample(names, 20):
        text = name[chance.randrange(len(name)) :][:5].swapcase()
        expected = {each for each in names if text.upper() in each.upper()}
        assert search(api, world.project, text) == expected, text


def test_a_search_follows_a_part_that_is_renamed_and_moved(world):
    other = make.Project(workspace=world.workspace, label_set=world.project.label_set)
    part, api = make.Part(project=world.project, name="cover"), Api(world.engineer)

    ok(api.patch(f"/api/parts/{part.pk}", {"part_id": "flange", "project": other.slug}))

    assert (search(api, other, "lang"), search(api, other, "cove")) == ({"flange"}, set())
    assert search(api, world.project, "lang") == set()


def test_a_search_for_a_rare_name_does_not_read_the_project(world, analyze):
    named(world.project, [f"bracket-{number:04}" for number in range(1500)])
    analyze(Part)
    wanted, before = Part.objects.get(name="bracket-1234"), parts_read()

    with acting_as(world.actor(world.viewer)):
        rows = filters.filter_parts(Part.objects.all(), {"search": "1234"}, project=world.project)
        assert list(rows.values_list("pk", flat=True)) == [wanted.pk]

    assert 0 < parts_read() - before < 500


def test_the_index_answers_only_those_who_can_read_every_part(world):
    part = make.Part(project=world.project, name="secret", status="unannotated")

    def answer(user):
        with acting_as(world.actor(user)):
            return call("parts_named_like", world.project.pk, "secret", 10)

    assert answer(world.viewer) == [part.pk]
    assert [answer(user) for user in (world.annotator, world.outsider)] == [None, None]
