from datetime import datetime

import pytest
from django.db import IntegrityError, connection, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from accounts.models import Setting
from accounts.rls import acting_as
from accounts.site_settings import configuration
from datasets.models import Part
from tests.support import factories
from tests.support.clients import Api, browser, by_face, ok, refused, sql_as

PREFERENCES, LEASE = "viewer.preferences", "queue.lease_hours"


def put(user, key, tier, value, workspace=None):
    return Api(user).put(
        f"/api/settings/{key}", {"tier": tier, "value": value, "workspace": workspace}
    )


def resolved(user, key, **query):
    found = {each["key"]: each for each in Api(user).results("/api/settings", **query)}
    return found[key]["value"], found[key]["set_by"]


def test_the_most_specific_tier_wins(world):
    me = world.local["annotator"]
    assert resolved(me, PREFERENCES, workspace="main") == (
        {"edges": True, "hints": True},
        "default",
    )
    tiers = [
        (world.platform, "platform", None),
        (world.admin, "tenant", None),
        (world.local["admin"], "workspace", "main"),
        (me, "user", None),
        (me, "user_workspace", "main"),
    ]
    for number, (setter, tier, workspace) in enumerate(tiers):
        ok(put(setter, PREFERENCES, tier, {"edges": number % 2 == 1}, workspace), 204)
        value, source = resolved(me, PREFERENCES, workspace="main")
        assert (value["edges"], source) == (number % 2 == 1, tier)
    assert resolved(world.viewer, PREFERENCES, workspace="lab")[1] == "tenant"
    assert resolved(world.outsider, PREFERENCES)[1] == "platform"
    ok(Api(me).delete(f"/api/settings/{PREFERENCES}", tier="user_workspace", workspace="main"), 204)
    assert resolved(me, PREFERENCES, workspace="main")[1] == "user"


def test_objects_merge_across_tiers_and_reach_the_viewer(world):
    ok(put(world.admin, PREFERENCES, "tenant", {"edges": False, "hints": True}), 204)
    ok(put(world.viewer, PREFERENCES, "user", {"hints": False}), 204)
    page = browser(world.viewer).get(factories.Part(project=world.project).get_absolute_url())
    assert page.context["viewer"]["preferences"] == {"edges": False, "hints": False}


def test_all_settings_come_from_one_query(world):
    actor = world.actor(world.annotator)
    with acting_as(actor), CaptureQueriesContext(connection) as queries:
        for key in configuration.KEYS.values():
            assert configuration.value_of(key, actor, world.workspace.pk) == key.default
    assert len(queries) == 1


def test_no_annotator_lengthens_their_own_lease(world):
    assert "can't be set for user" in refused(put(world.annotator, LEASE, "user", 999), 400)
    refused(put(world.annotator, LEASE, "workspace", 999, "main"), 403)
    refused(put(world.local["admin"], LEASE, "tenant", 999), 403)
    refused(put(world.admin, LEASE, "platform", 999), 403)
    insert = "INSERT INTO accounts_setting (id, created_at, tenant_id, user_id, key, value) VALUES (new_id(), now(), %s, %s, %s, '999')"  # noqa: E501
    outcome = sql_as(
        world.actor(world.annotator), insert, world.tenant.pk, world.annotator.pk, LEASE
    )
    assert "setting_is_personal" in str(outcome)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        (LEASE, "long", "not of type 'number'"),
        (LEASE, 0, "minimum"),
        (LEASE, True, "not of type"),
        ("review.policy", {"mode": "most"}, "not one of"),
        ("nothing", 1, "The settings are: files."),
    ],
)
def test_a_value_must_fit_its_key(world, key, value, cause):
    assert cause in refused(put(world.admin, key, "tenant", value), 400)


def test_a_tier_has_one_row_for_a_key(world):
    inside = {"tenant": world.tenant, "workspace": world.workspace}
    for owners in (
        {},
        {"tenant": world.tenant},
        inside,
        {"tenant": world.tenant, "user": world.admin},
    ):
        Setting.objects.create(key=PREFERENCES, value={}, **owners)
        with pytest.raises(IntegrityError, match="setting_once"), transaction.atomic():
            Setting.objects.create(key=PREFERENCES, value={}, **owners)


def test_the_url_lifetime_is_a_setting(world):
    part = factories.Part(project=world.project)
    for seconds in (3600, 60):
        answer = ok(Api(world.viewer).get("/functions/v1/dataset-url", part_id=part.name))
        left = datetime.fromisoformat(answer["expires_at"]) - timezone.now()
        assert seconds - 30 < left.total_seconds() <= seconds
        ok(put(world.admin, "files.url_seconds", "workspace", 60, "main"), 204)


@pytest.mark.parametrize(
    ("tenant", "workspace", "status"),
    [
        ({}, {}, "in-review"),
        ({"mode": "none"}, {}, "approved"),
        ({"mode": "none"}, {"mode": "all"}, "in-review"),
        ({"mode": "sample"}, {"percent": 0}, "approved"),
        ({"mode": "sample", "percent": 0}, {"percent": 100}, "in-review"),
    ],
)
def test_the_review_policy_decides_what_waits_for_a_reviewer(world, tenant, workspace, status):
    ok(put(world.admin, "review.policy", "tenant", tenant), 204)
    ok(put(world.admin, "review.policy", "workspace", workspace, "main"), 204)
    labels = {"labels": by_face(["stock"] * 3)}
    claimed, unclaimed = (
        factories.claimed(world.project, world.annotator),
        factories.Part(project=world.project),
    )
    for _ in range(2):
        ok(Api(world.annotator).post(f"/api/parts/{claimed.pk}/submit", labels))
    ok(Api(world.contributor).post(f"/api/parts/{unclaimed.pk}/submit", labels))
    assert [Part.objects.get(pk=part.pk).status for part in (claimed, unclaimed)] == [
        status,
        "in-review",
    ]
