"""Every table that points at a person, a key or a part declares `endings`, and keeps to them."""

import pytest
from django.apps import apps
from django.contrib.postgres.fields import ArrayField
from django.db import connection
from django.db.models import Q

from accounts.models import Record, User
from accounts.models.endings import Endings, Fate
from datasets.models import Part
from tests.access.routes import Scene
from tests.endings.steps import erase, offboard, work
from tests.support import factories as make
from tests.support.clients import Api, ok

MODELS = [model for model in apps.get_models() if issubclass(model, Record)]
# Columns that point at something without being a foreign key.
PLAIN = {
    User: {"participants"},
    Part: {
        "part_id",
        "part_ids",
        "origin_id",
        "lookalike_id",
        "deleted_snapshot_parts",
        "target_id",
    },
    "key": {"made_by_key", "shown_to_key", "credential"},
}
NOT_POINTERS = {
    *("id", "agent_id", "view_id", "project_id", "project_ids", "label_set_id"),
    *("sub", "salt", "name_key", "gold_from", "tenant_id"),
}
TARGETS = {"offboarding": User, "forgetting": User, "revoking": "key", "erasing": Part}


def pointers(model, target):
    return [
        field
        for field in model._meta.concrete_fields
        if field.related_model is target or (not field.is_relation and field.name in PLAIN[target])
    ]


def undeclared(model):
    endings = vars(model).get("endings", Endings())
    return [
        n for n, target in TARGETS.items() if pointers(model, target) and not getattr(endings, n)
    ]


def test_every_table_that_points_at_something_declares_its_endings():
    assert {model.__name__: undeclared(model) for model in MODELS if undeclared(model)} == {}


def test_a_table_without_its_declaration_is_noticed(monkeypatch):
    monkeypatch.delattr(make.Link._meta.model, "endings")
    assert undeclared(make.Link._meta.model) == list(TARGETS)


def test_every_id_that_is_not_a_foreign_key_is_accounted_for(db):
    ids = {
        field.name
        for model in MODELS
        for field in model._meta.concrete_fields
        if not field.is_relation and "uuid" in field.db_type(connection)
    }
    assert ids <= NOT_POINTERS | PLAIN[User] | PLAIN[Part]


def rows_pointing_at(model, target, value):
    tests = [
        Q(**{f"{f.name}__contains": [value]} if isinstance(f, ArrayField) else {f.attname: value})
        for f in pointers(model, target)
    ]
    rows = model.objects.filter(Q(*tests, _connector=Q.OR)) if tests else model.objects.none()
    return {row["id"]: row for row in rows.values()}


def check(ending, value, act):
    """Does `act`, and holds every row that pointed at `value` to its table's declaration."""
    before = {model: rows_pointing_at(model, TARGETS[ending], value) for model in MODELS}
    act()
    for model, rows in before.items():
        after = {row["id"]: row for row in model.objects.filter(pk__in=rows).values()}
        if not rows:
            continue
        fate = getattr(model.endings, ending)
        if fate == Fate.KEPT:
            assert after == rows, model
        else:
            assert set(after) == (set() if fate == Fate.DELETED else set(rows)), model
    return {model for model, rows in before.items() if rows}


def test_erasing_does_what_each_table_declares(world):
    part = Scene(world).part
    choice = {"project": world.project.slug, "part_ids": [part.name]}
    assert len(check("erasing", part.pk, lambda: erase(world.admin, **choice))) >= 15


@pytest.mark.parametrize("role", ["viewer", "annotator"])
def test_offboarding_and_forgetting_do_what_each_table_declares(world, auth, role):
    Scene(world)
    person = world.local[role]

    def forget():
        ok(Api(world.admin).put(f"/api/users/{person.pk}/forgetting"))
        work("remove_supabase")

    assert len(check("offboarding", person.pk, lambda: offboard(world.admin, person))) >= 8
    assert len(check("forgetting", person.pk, forget)) >= 8
