from urllib.parse import urlsplit

import pytest
from django.apps import apps

from accounts.access.mirror import visible
from accounts.auth import passwords
from accounts.models import Record
from tests.access.routes import Scene
from tests.support import factories as make
from tests.support.clients import Api, Visitor, browser, ok, refused, rows_as, sql_as
from tests.support.world import PASSWORD


@pytest.fixture
def view(world):
    return make.SavedView(
        project=world.project,
        name="For North",
        description="Lids & <clips>",
        tags={"client": "north"},
    )


@pytest.fixture
def shown(world):
    return make.PartTag(part=make.approved(world.project), key="client", value="north").part


def invite(inviter, view, email="guest@example.com", role="guest"):
    return Api(inviter).post("/api/auth/invite", {"email": email, "role": role, "viewId": view.pk})


def test_the_invitation_names_the_view_and_leads_to_it(world, view, shown, mailbox):
    ok(invite(world.admin, view))
    link = mailbox.link()
    assert "For North”.\r\n\r\nLids & <clips>" in mailbox.received[0].get_content()
    form = {"password": PASSWORD, "again": PASSWORD}
    page = Visitor().post(urlsplit(link).path, form, follow=True)
    assert page.request["PATH_INFO"] == f"/present/{view.pk}"
    assert (shown.name in page.text, "<nav" in page.text) == (True, False)
    assert "Lids &amp; &lt;clips&gt;" in page.text


def test_a_guest_who_is_here_already_is_mailed_the_view_itself(world, view, mailbox):
    ok(invite(world.admin, view, world.local["guest"].email))
    assert mailbox.link().endswith(f"/present/{view.pk}")
    assert "Lids & <clips>" in mailbox.received[0].get_content()


def test_someone_from_another_tenant_is_confined_once_they_accept(world, view, mailbox):
    passwords.store(world.outsider.pk, PASSWORD)
    ok(invite(world.admin, view, world.outsider.email))
    page = Visitor().post(urlsplit(mailbox.link()).path, {"password": PASSWORD}, follow=True)
    assert page.request["PATH_INFO"] == f"/present/{view.pk}"


def test_only_a_guest_is_confined_and_only_to_a_view_of_the_tenant(world, view):
    refused(invite(world.outsider, view), 404)
    refused(invite(world.admin, view, role="viewer"), 400)
    refused(invite(world.admin, view, world.engineer.email), 409)
    assert browser(world.outsider).get(f"/present/{view.pk}").status_code == 404


def test_every_other_page_answers_307(world, view):
    guest, home = browser(make.confined(view)), f"/present/{view.pk}"
    for requests in Scene(world).requests().values():
        for _, path, _ in requests:
            if not path.startswith(("/api/", "/functions/", "/user/", "/present/", "/tenant")):
                answer = guest.get(path)
                assert (answer.status_code, answer["Location"]) == (307, home), path
    assert (
        guest.get(f"/present/{make.SavedView(project=world.other_project).pk}").status_code == 404
    )
    assert guest.get(f"/present/{make.SavedView(project=world.project).pk}").status_code == 404
    assert guest.get("/reset").status_code == 200
    assert guest.post("/logout")["Location"].startswith("/login")


def test_the_api_and_the_policies_show_the_views_parts_alone(world, view, shown, part):
    Scene(world)
    guest = make.confined(view)
    make.shared(part, guest, "editor")
    api, actor = Api(guest), world.actor(guest)
    assert ok(api.get("/api/me"))["assigned_view_id"] == str(view.pk)
    assert [row["id"] for row in api.results("/api/parts")] == [str(shown.pk)]
    ok(api.get(f"/api/parts/{shown.pk}/labels"))
    refused(api.get(f"/api/parts/{part.pk}"), 404)
    refused(api.patch(f"/api/parts/{shown.pk}", {"split": "x"}), 403)
    assert browser(guest).get(f"/present/{view.pk}/{part.pk}").status_code == 404
    assert sql_as(actor, "SELECT FROM datasets_part") == 1
    for model in filter(lambda model: issubclass(model, Record), apps.get_models()):
        in_sql = rows_as(actor, f"SELECT FROM {model._meta.db_table}")
        assert in_sql == visible(actor, model).count(), model


def test_lifting_the_confinement_leaves_a_plain_guest(world, view, shown, part):
    guest = make.confined(view)
    make.shared(part, guest)
    refused(Api(guest).delete(f"/api/users/{guest.pk}/confinement"), 403)
    ok(Api(world.admin).delete(f"/api/users/{guest.pk}/confinement"), 204)
    assert [row["id"] for row in Api(guest).results("/api/parts")] == [str(part.pk)]
    assert browser(guest).get("/mine").status_code == 200


def test_deleting_a_view_leaves_its_guests_with_nothing(world, view, shown):
    guest = make.confined(view)
    ok(Api(world.engineer).delete(f"/api/views/{view.pk}"), 204)
    assert Api(guest).results("/api/parts") == []
    page = browser(guest).get("/parts", follow=True)
    assert (page.status_code, "Sign out" in page.text) == (404, True)


def test_a_guest_of_a_form_sees_the_form_and_can_follow_their_order(world, shown):
    form = make.IntakeForm(workspace=world.workspace)
    view = make.SavedView(form=form)
    guest = make.confined(view)
    assert f'action="/intake/{form.key}"' in browser(guest).get(f"/present/{view.pk}").text
    order = {"client_name": "Guest", "client_email": guest.email, "title": "Brackets"}
    page = browser(guest).post(f"/intake/{form.key}", order, follow=True)
    assert page.request["PATH_INFO"].startswith("/status/")
    assert Api(guest).results("/api/parts") == []


def test_a_guest_searches_only_their_view(world):
    view = make.SavedView(project=world.project)
    for project, name in [
        (world.project, "lid"),
        (world.project, "cap"),
        (world.lab_project, "lid2"),
    ]:
        make.approved(project, name=name)
    page = browser(make.confined(view)).get(f"/present/{view.pk}", {"q": "LI"})
    assert [part.name for part, _ in page.context["rows"]] == ["lid"]
