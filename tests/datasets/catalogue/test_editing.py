import pytest
from django.urls import get_resolver, resolve, reverse

from sharing.models import Webhook
from tests.support import factories
from tests.support.clients import Api, browser, ok
from tests.support.forms import form_of


def test_priority_is_set_by_patch_and_on_the_page(world):
    part = factories.Part(project=world.project)
    engineer, path = Api(world.engineer), f"/api/parts/{part.pk}"
    assert engineer.get(path).json()["priority"] == 0
    assert engineer.patch(path, {"priority": -3}).json()["priority"] == -3
    browser(world.engineer).post(f"/parts/{part.pk}/edit", {"priority": "7"})
    assert engineer.get(path).json()["priority"] == 7
    assert Api(world.viewer).patch(path, {"priority": 9}).status_code == 403


def test_a_project_is_paused_and_given_a_priority(world):
    admin, path = Api(world.admin), f"/api/projects/{world.project.slug}"
    assert admin.patch(path, {"priority": 5, "paused": True}).status_code == 200
    stored = admin.get(path).json()
    assert (stored["priority"], stored["paused"]) == (5, True)
    assert Api(world.viewer).patch(path, {"paused": False}).status_code == 403


@pytest.mark.parametrize("priority", [1.5, "high", 2**31, None])
def test_a_priority_is_a_whole_number(world, priority):
    part = factories.Part(project=world.project)
    answer = Api(world.engineer).patch(f"/api/parts/{part.pk}", {"priority": priority})
    assert answer.status_code == 400
    assert answer.json()["message"].startswith("priority:")


def views_that_take_patch(patterns):
    for each in patterns:
        if hasattr(each, "url_patterns"):
            yield from views_that_take_patch(each.url_patterns)
        elif "PATCH" in getattr(getattr(each.callback, "cls", None), "needs", ()):
            yield each.callback.cls


def test_every_patch_names_the_fields_that_it_ignored(world):
    admin, part = Api(world.admin), factories.Part(project=world.project)
    agent = factories.Agent(tenant=world.tenant, workspace=world.workspace)
    hook = Webhook.objects.create(
        workspace=world.workspace, owner=world.admin, url="https://ci.example.test", events=[]
    )
    comment = factories.Comment(thread=factories.Thread(part=part, author=world.admin))
    bodies = {
        f"/api/comments/{comment.pk}": {"body": "Better"},
        f"/api/parts/{part.pk}": {"split": "val"},
        f"/api/projects/{world.project.slug}": {"name": "Pumps"},
        f"/api/workspaces/{world.workspace.pk}": {"name": "Main"},
        f"/api/agents/{agent.pk}": {"enabled": False},
        f"/api/label-sets/{world.project.label_set_id}/classes/0": {"description": "Uncut"},
        f"/api/webhooks/{hook.pk}": {"enabled": False},
        "/api/me": {"name": "Ada"},
    }
    tried = {resolve(path).func.cls for path in bodies}
    assert tried == set(views_that_take_patch(get_resolver().url_patterns))
    for path, known in bodies.items():
        assert "ignored_fields" not in ok(admin.patch(path, known))
        answer = ok(admin.patch(path, {**known, "id": "x", "shade": "red"}))
        assert answer["ignored_fields"] == ["id", "shade"]
        assert known.items() <= answer.items()


def test_a_patch_that_is_partly_refused_changes_nothing(world):
    part = factories.Part(project=world.project, name="lid")
    body = {"part_id": "cover", "split": "x" * 500}
    assert Api(world.engineer).patch(f"/api/parts/{part.pk}", body).status_code == 400
    part.refresh_from_db()
    assert part.name == "lid"


def test_an_account_page_left_open_does_not_undo_later_edits(world):
    page, api = browser(world.engineer), Api(world.engineer)
    form = form_of(page.get("/account"), "profile")
    ok(api.patch("/api/me", {"name": "Ada"}))
    page.post(reverse("rename"), form | {"pronouns": "she"})
    assert {"name": "Ada", "pronouns": "she"}.items() <= ok(api.get("/user/profile")).items()


def test_a_part_page_left_open_does_not_undo_later_edits(world):
    part = factories.Part(project=world.project, source="scan")
    factories.PartTag(part=part, key="lot", value="1")
    page, engineer = browser(world.engineer), Api(world.engineer)
    form = form_of(page.get(f"/parts/{part.pk}"), "edit")
    later = {"split": "test", "part_id": "lid", "tags": {"lot": "1", "finish": "raw"}}
    ok(engineer.patch(f"/api/parts/{part.pk}", later))

    page.post(f"/parts/{part.pk}/edit", form | {"source": "", "tag": ["material=steel"]})

    stored = ok(engineer.get(f"/api/parts/{part.pk}"))
    assert (stored["part_id"], stored["split"], stored["source"]) == ("lid", "test", None)
    assert stored["tags"] == {"finish": "raw", "material": "steel"}


def test_an_admin_page_left_open_does_not_undo_later_edits(world):
    page, admin = browser(world.admin), Api(world.admin)
    path = f"/admin/datasets/project/{world.project.pk}/change/"
    form = form_of(page.get(path), "project_form")
    ok(admin.patch(f"/api/projects/{world.project.slug}", {"paused": True, "gold_percent": 5}))

    assert page.post(path, form | {"priority": "3"}).status_code == 302

    stored = ok(admin.get(f"/api/projects/{world.project.slug}"))
    assert (stored["paused"], stored["gold_percent"], stored["priority"]) == (True, 5, 3)


def test_an_admin_page_that_saves_its_whole_row_keeps_later_edits_too(world):
    view, page = factories.SavedView(project=world.project), browser(world.admin)
    path = f"/admin/sharing/savedview/{view.pk}/change/"
    form = form_of(page.get(path), "savedview_form")

    assert page.post(path, form | {"split": "test"}).status_code == 302
    assert page.post(path, form | {"name": "For the client"}).status_code == 302

    view.refresh_from_db()
    assert (view.name, view.split) == ("For the client", "test")
