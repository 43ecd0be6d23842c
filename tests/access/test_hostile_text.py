"""Whatever people type stays text, or is refused."""

import csv
import io
from contextlib import suppress

import pytest
from django.apps import apps
from django.db import DatabaseError, models, transaction

from accounts.models import AuditEvent, Record
from tests.access.routes import Scene
from tests.access.test_routes import send
from tests.support.clients import Api, browser

MARKUP = """"'><xss on=1>"""
HOSTILE = [f"={MARKUP}--%s{{0}}\\\r\nX-Injected: 1", "a\0b", "é" * 6000]
# Addresses are made of the first few, and the rest are not typed by anyone.
NOT_TYPED = {
    "slug",
    "project_slug",
    "sha256",
    "blob_hash",
    "digest",
    "prefix",
    "path",
    "hash",
    "secret",
}


def variations(body):
    """The body with each of its texts, in turn, replaced by each hostile one."""
    for name, value in body.items():
        if isinstance(value, str):
            yield from ({**body, name: text} for text in HOSTILE)
        elif isinstance(value, dict):
            yield from (
                {**body, name: inner} for inner in variations(dict(list(value.items())[:1]))
            )
            yield from ({**body, name: {text: "x"}} for text in HOSTILE)


def test_no_text_in_any_field_causes_a_server_error_or_a_header(world):
    scene, failures = Scene(world), []
    options = {"raise_request_exception": False}
    doors = {
        user: (Api(user, **options), browser(user, **options))
        for user in (world.admin, world.local["annotator"])
    }
    for route, requests in scene.requests().items():
        door = doors[
            world.local["annotator"] if route.endswith(("hand-back", "release")) else world.admin
        ]
        for method, path, body in requests:
            for changed in variations(body) if method != "GET" and isinstance(body, dict) else ():
                with transaction.atomic():
                    response = send(door, method, path, changed)
                    transaction.set_rollback(True)
                is_page = "html" in response.headers.get("Content-Type", "")
                if (
                    response.status_code >= 500
                    or "X-Injected" in response.headers
                    or (is_page and "<xss" in response.text)
                ):
                    failures.append((method, route, ascii(changed)[:120]))
                door[1].cookies.pop("messages", None)
    assert not failures, "\n".join(map(str, failures))


@pytest.fixture
def marked_up(world):
    """Every name and text in the scene holds markup, even where a form would have refused it."""
    scene = Scene(world)
    for model in apps.get_models():
        for field in model._meta.concrete_fields if issubclass(model, Record) else ():
            is_text = isinstance(field, models.CharField | models.TextField) and not field.choices
            if is_text and field.name not in NOT_TYPED:
                for number, row in enumerate(scene.rows(model)):
                    # Rows that never change are made with markup below.
                    with suppress(DatabaseError), transaction.atomic():
                        model.objects.filter(pk=row.pk).update(**{field.name: f"{MARKUP}{number}"})
    admin = Api(world.admin)
    admin.post(
        f"/api/projects/{world.project.slug}/snapshots", {"name": "v1", "description": MARKUP}
    )
    admin.post(f"/api/parts/{scene.part.pk}/threads", {"body": MARKUP})
    AuditEvent.objects.create(
        tenant=world.tenant, action="x", target_name="=1+1", actor_name=f"@{MARKUP}"
    )
    return scene


def test_markup_in_every_name_and_comment_stays_text_on_every_page(world, marked_up):
    pages = [
        (user, path)
        for route, requests in marked_up.requests().items()
        for method, path, _ in requests
        for user in [world.local["annotator"] if route.startswith("queue") else world.admin]
        if method == "GET"
        and not path.startswith(("/api/", "/functions/"))
        and not path.endswith(("/add/", "/history/"))
    ]
    clients = {user: browser(user) for user, _ in pages}

    shown = {path: clients[user].get(path) for user, path in pages}

    html = {path: page.text for path, page in shown.items() if "html" in page["Content-Type"]}
    assert [path for path, text in html.items() if "<xss" in text] == []
    assert sum("&lt;xss" in text for text in html.values()) > 50


def test_no_cell_of_an_exported_log_is_a_formula(world, marked_up):
    exported = Api(world.admin).get("/api/audit", format="csv").getvalue().decode("utf-8-sig")

    cells = [cell for row in csv.reader(io.StringIO(exported)) for cell in row]
    assert "'=1+1" in cells
    assert [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))] == []
