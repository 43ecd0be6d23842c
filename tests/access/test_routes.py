"""Each lock holds with the other taken away, on every route."""

import pytest
from django.apps import apps
from django.contrib import admin
from django.db import connection, transaction

from accounts.access import mirror
from accounts.access.actor import Actor
from accounts.models import Permission, Record
from accounts.rls.names import SERVICE
from accounts.rls.principal import Principal, assume
from accounts.web import middleware
from tests.access import subjects
from tests.access.routes import WITHOUT_ROWS, Scene, every_route
from tests.support import factories
from tests.support.clients import Api, Visitor, browser


@pytest.fixture
def scene(world):
    return Scene(world)


@pytest.fixture
def without_python(monkeypatch, db):
    everything = frozenset(Permission.objects.values_list("name", flat=True))
    for rules in mirror._rules.values():
        monkeypatch.setattr(rules, "readable", lambda actor: mirror.EVERYTHING)
        monkeypatch.setattr(rules, "allows", lambda actor, action, row: True)
    monkeypatch.setattr(Actor, "can", lambda *arguments: True)
    monkeypatch.setattr(Actor, "permissions", everything)


@pytest.fixture
def without_policies(monkeypatch):
    def as_service(actor):
        return assume(Principal(SERVICE, str(actor.user_id), str(actor.tenant.pk), "*,person"))

    monkeypatch.setattr(middleware, "acting_as", as_service)


def send(doors, method, path, body):
    api, pages = doors
    if path.startswith(("/api/", "/functions/", "/user/")):
        return api.send(method, path, body)
    return pages.get(path) if method == "GET" else pages.post(path, body)


def breaches(scene, user, *, may_crash=False):
    """The requests that showed this user something of the scene, or changed it."""
    secrets, found = scene.secrets(), set()
    tables = [scene.rows(model) for model in apps.get_models() if issubclass(model, Record)]
    queries = [
        rows.order_by().query.sql_with_params() for rows in tables if not rows.query.is_empty()
    ]
    dump = " UNION ALL ".join(f"SELECT each::text FROM ({sql}) each" for sql, _ in queries)
    values = [value for _, arguments in queries for value in arguments]

    def state():
        with connection.cursor() as cursor:
            cursor.execute(dump, values)
            return sorted(cursor.fetchall())

    options = {"raise_request_exception": not may_crash}
    before, doors = state(), (Api(user, **options), browser(user, **options))
    for requests in scene.requests().values():
        for method, path, body in requests:
            with transaction.atomic():
                response = send(doors, method, path, body)
                shown = f"{response.headers} {response.getvalue().decode(errors='replace')}"
                leaked = any(text in shown and text not in f"{path} {body}" for text in secrets)
                if leaked or (method != "GET" and state() != before):
                    found.add((method, path))
                transaction.set_rollback(True)
            doors[1].cookies.pop("messages", None)
    return found


def test_every_route_is_tried(scene):
    assert set(every_route()) == set(scene.requests()) | WITHOUT_ROWS


def test_every_model_is_in_the_admin():
    ours = {"accounts", "datasets", "annotations", "sharing"}
    assert set(admin.site._registry) == {m for m in apps.get_models() if m._meta.app_label in ours}


def test_the_tenants_own_admin_does_reach_the_scene(world, scene):
    """Otherwise the tests below would pass on requests that are simply wrong."""
    reached = breaches(scene, world.admin)
    unreached = {
        route
        for route, requests in scene.requests().items()
        if not any((method, path) in reached for method, path, _ in requests)
    }
    for_annotators = {"queue", "queue/next", "queue/<uuid:id>/hand-back"}
    for_annotators |= {"api/parts/<uuid:id>/release", "functions/v1/claim-next-part"}
    personal = {route for route in scene.requests() if "sessions" in route} | {
        "user/profile",
        "api/workers",
    }
    personal |= {
        "account",
        "account/keys",
        "welcome",
        "api/me",
        "api/me/activity",
        "api/me/statistics",
    }
    nothing_to_show = {"", "tenant", "api/parts/count", "api/settings", "api/bucket-credentials"}
    nothing_to_show |= {"api/projects/<slug:project>/uploads", "api/parts/<uuid:id>/labels"}
    nothing_to_show |= {"api/projects/<slug:project>/statistics", "api/tools"}
    nothing_to_show |= {"agents/<uuid:id>/fork", "api/inference-runs/<uuid:id>/progress"}
    nothing_to_show |= {"api/projects/<slug:project>/snapshots/<str:name>/diff/<str:other>"}
    assert unreached == for_annotators | personal | nothing_to_show | subjects.union("UNREACHED")


OUTSIDERS = ["another tenant's admin", "another workspace's admin", "guest", "confined guest"]


@pytest.mark.parametrize("removed", [None, "without_python", "without_policies"])
@pytest.mark.parametrize("who", OUTSIDERS)
def test_an_outsider_reaches_nothing(request, world, scene, removed, who):
    if removed:
        request.getfixturevalue(removed)
    user = {
        "another tenant's admin": world.outsider,
        "another workspace's admin": world.member("admin", world.lab),
        "guest": world.member("guest", world.lab),
        "confined guest": factories.confined(factories.SavedView(project=world.lab_project)),
    }[who]
    assert breaches(scene, user, may_crash=removed == "without_python") == set()


@pytest.mark.parametrize("removed", ["without_python", "without_policies"])
def test_an_annotator_lists_only_waiting_and_own_parts(request, world, scene, removed):
    request.getfixturevalue(removed)
    own = factories.claimed(world.project, world.annotator)
    listed = Api(world.annotator).results("/api/parts")
    assert {(part["annotation_status"], part["id"] == str(own.pk)) for part in listed} == {
        ("pre-labeled", False),
        ("in-progress", True),
    }


def test_with_both_locks_gone_the_outsider_gets_in(world, scene, without_python, without_policies):
    reached = breaches(scene, world.outsider, may_crash=True)
    assert ("GET", f"/api/parts?project={world.project.slug}") in reached


def test_an_anonymous_visitor_is_turned_away_everywhere(scene):
    for requests in scene.requests().values():
        for method, path, body in requests:
            response = send((Api(), Visitor()), method, path, body)
            if path.startswith(("/api/", "/functions/", "/user/")):
                assert (response.status_code, response.json()["error"]) == (401, "Unauthorized")
            else:
                assert response.status_code == 302, path
                assert response["Location"].startswith("/login"), path
