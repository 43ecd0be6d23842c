"""A request acts once, and says what it left out."""

import pytest

from accounts.auth import passwords
from accounts.models import ApiKey
from datasets.models import LabelSet
from tests.support import factories
from tests.support.clients import Api, browser, ok
from tests.support.world import PASSWORD


@pytest.fixture
def new_label_set(world):
    pages = browser(world.engineer)
    drawn = {"form_id": "drawn once", "workspace": world.workspace.pk}
    return lambda **typed: pages.post("/classes/new", {**drawn, **typed}, follow=True)


def test_a_form_that_is_sent_twice_acts_once_and_leads_to_the_same_page(new_label_set):
    first, second = (new_label_set(name="pasted", classes="a, b\r\n\r\nc\td") for _ in range(2))
    assert first.redirect_chain == second.redirect_chain
    assert "had been sent already" in second.text
    classes = LabelSet.objects.get(name="pasted").classes.order_by("number")
    assert [each.name for each in classes] == list("abcd")
    assert len({each.colour for each in classes}) == 4


def test_a_reload_makes_no_second_key(world):
    pages = browser(world.engineer)
    sent = {"name": "CI", "access": "read", "days": 30, "form_id": "drawn once"}
    for form in (sent, sent, {**sent, "form_id": "drawn again"}):
        pages.post("/account/keys", form)
    assert ApiKey.objects.filter(name="CI").count() == 2


def test_an_error_stands_at_its_field_and_the_text_stays(world, new_label_set):
    for _ in range(2):
        form = new_label_set(name="twice", classes="a, a").context["form"]
        assert form.errors == {"classes": ["The class a is listed twice."]}
        assert form["name"].value() == "twice"
    taken = factories.LabelSet(workspace=world.workspace)
    page = new_label_set(name=taken.name, classes="a", workspace=world.workspace.pk)
    assert list(page.context["form"].errors) == ["name"]


def test_pages_remember_the_chosen_project(world):
    pages = browser(world.engineer)
    for project in (world.lab_project, world.project):
        pages.get("/parts", {"project": project.slug})
        for path in ("/parts", "/dashboard"):
            assert f" selected>{project.slug}<" in pages.get(path).text, path


@pytest.mark.parametrize("path", ["/api/parts/count", "/api/parts", "/api/projects"])
def test_an_unknown_filter_is_named(world, path):
    api = Api(world.admin)
    answer = api.get(path, smallest=100)
    assert (ok(answer)["ignored_fields"], answer["Ignored-Fields"]) == (["smallest"], "smallest")
    assert "ignored_fields" not in ok(api.get(path))


def test_a_bare_list_names_it_in_a_header(world):
    answer = Api(world.admin).get("/api/me/sessions", smallest=100)
    assert answer["Ignored-Fields"] == "smallest"


def test_an_unknown_field_is_named_and_the_status_is_kept(world):
    body = {"slug": "new", "name": "New", "label_set": "mfcad", "workspace": "main", "a\nb": 1}
    answer = Api(world.admin).post("/api/projects", body)
    assert (ok(answer, 201)["ignored_fields"], answer["Ignored-Fields"]) == (["a\nb"], "a%0Ab")


def test_a_claim_names_only_what_it_does_not_know(world):
    factories.Part(project=world.project)
    body = {"project": world.project.slug, "hurry": True}
    claimed = ok(Api(world.annotator).post("/functions/v1/claim-next-part", body))
    assert claimed["ignored_fields"] == ["hurry"]


@pytest.mark.parametrize("body", ["[{}]", "[1]", "null", "not json"])
def test_a_body_that_is_not_read_may_be_anything(world, body):
    assert "ignored_fields" not in ok(Api(world.annotator).post("/api/me/withdraw", body))


def test_assigning_says_how_many_approved_parts_it_reopens_and_unassigning_undoes_it(world):
    part, api = factories.approved(world.project), Api(world.engineer)
    path, ids = f"/api/projects/{world.project.slug}/bulk-changes", [part.pk]
    assign = {"action": "assign", "annotator": world.annotator.email, "ids": ids}
    warning = ok(api.post(path, {**assign, "dry_run": True}))["warning"]
    assert warning.startswith("1 approved part would be reopened")
    for body, status in [(assign, "in-progress"), ({"action": "unassign", "ids": ids}, "approved")]:
        assert api.post(path, body).status_code < 300
        part.refresh_from_db()
        assert part.status == status


def test_signing_in_names_an_unknown_field(world):
    passwords.store(world.engineer.pk, PASSWORD)
    grant = {"grant_type": "password", "email": world.engineer.email, "password": PASSWORD}
    answer = Api().post("/api/auth/token", {**grant, "stay": True})
    assert ok(answer)["ignored_fields"] == ["stay"]
