"""What visitors may store in all, and that an order is deleted only on purpose."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from procrastinate.contrib.django import app

from accounts.models import AuditEvent, Setting
from accounts.rls import service_access
from accounts.rls.principal import NOBODY, assume
from datasets.models import Part
from datasets.storage import store
from sharing.models import Order, OrderFile
from tests.support import factories as make
from tests.support.clients import Api, Visitor, browser, ok, refused, take_jobs

CLIENT = {"client_name": "Client", "client_email": "client@example.com", "title": "Brackets"}


def place(form, **environ):
    payload = {"form": form.key, **CLIENT}
    return Api(**environ).post("/rest/v1/rpc/create_intake", {"payload": payload})


def attach(token, name="a", megabytes=0.6, address="192.0.2.1"):
    """The problems that the page shows."""
    file = SimpleUploadedFile(f"{name}.step", b"x" * int(megabytes * 2**20))
    response = Visitor(REMOTE_ADDR=address).post(f"/status/{token}", {"files": file})
    return "" if response.status_code == 302 else response.text


def token_in(workspace):
    return ok(place(make.IntakeForm(workspace=workspace)))


def limit(workspace, **quota):
    inside = {"tenant": workspace.tenant, "workspace": workspace}
    Setting.objects.create(**inside, key="orders.waiting_quota", value=quota)


def test_orders_share_their_workspaces_room_until_they_are_accepted(world):
    limit(world.workspace, megabytes=1, orders=2)
    first, second = token_in(world.workspace), token_in(world.workspace)
    assert attach(first) == attach(token_in(world.lab)) == ""

    assert "no room" in attach(second)
    assert "Too many orders" in refused(place(make.IntakeForm(workspace=world.workspace)), 409)

    [file] = OrderFile.objects.filter(workspace=world.workspace)
    accept = {"stage": "labelling", "project": world.project.slug}
    ok(Api(world.admin).put(f"/api/orders/{file.order_id}/stage", accept))
    assert attach(second) == ""
    assert token_in(world.workspace)


def test_no_tenant_can_raise_the_installations_limit(world):
    Setting.objects.create(key="orders.waiting_megabytes_in_all", value=1)
    body = {"tier": "tenant", "value": 100}
    response = Api(world.admin).put("/api/settings/orders.waiting_megabytes_in_all", body)
    assert "only for: platform" in refused(response, 400)

    assert attach(token_in(world.workspace)) == ""
    assert "no room" in attach(token_in(world.other_project.workspace), address="192.0.2.2")


@pytest.mark.parametrize(("sizes", "is_full"), [([4999], False), ([2500, 2500], True)])
def test_a_workspace_has_5000_megabytes_unless_it_is_given_more(world, sizes, is_full):
    for size in sizes:
        make.OrderFile(order=make.Order(workspace=world.workspace), size=size * 2**20)
    assert ("no room" in attach(token_in(world.workspace))) == is_full


def test_one_address_has_a_daily_allowance_that_refused_files_do_not_use(world):
    Setting.objects.create(key="limits.order_megabytes_per_day", value=2)
    token = token_in(world.workspace)
    assert attach(token, "a") == ""
    assert "another file of this name" in attach(token, "a", 0.7)
    assert attach(token, "b") == ""

    assert "more than one address may send" in attach(token_in(world.lab), "c")
    assert attach(token, "c", address="192.0.2.2") == ""


def test_files_that_arrive_at_once_cannot_pass_the_limit(team):
    with service_access():
        limit(team.workspace, megabytes=1)
        form = make.IntakeForm(workspace=team.workspace)
    tokens = [ok(place(form, REMOTE_ADDR="192.0.2.9")) for _ in range(4)]

    def send(number):
        try:
            return attach(tokens[number], address=f"192.0.2.{10 + number}")
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        assert sorted(map(bool, pool.map(send, range(4)))) == [False, True, True, True]


def test_a_workspace_with_an_order_stays_until_the_order_is_deleted(world):
    admin, pilot = Api(world.admin), make.Workspace(tenant=world.tenant, slug="pilot")
    token, url = token_in(pilot), "/api/workspaces/pilot"
    attach(token, megabytes=0.01), make.Guideline(workspace=pilot)
    file = OrderFile.objects.get(workspace=pilot)
    [kept] = file.stored_files()

    assert "has orders" in refused(admin.delete(url), 409)
    assert "orders" in refused(admin.with_key("tenant.admin.manage").delete(url), 409)
    pages, confirmation = browser(world.admin), f"/admin/accounts/workspace/{pilot.pk}/delete/"
    assert "It has orders (1)." in pages.get(confirmation).text
    assert "It has orders (1)." in pages.post(confirmation, {"post": "yes"}).text
    assert ok(admin.get(url))["contents"]["order files"] == 1
    refused(Api(world.engineer).delete(f"/api/orders/{file.order_id}"), 403)
    assert store().exists(kept.key)

    ok(admin.delete(f"/api/orders/{file.order_id}"), 204)
    for name, arguments in take_jobs("remove_order_files"):
        with assume(NOBODY):
            app.tasks[name](**arguments)

    assert not store().exists(kept.key)
    assert Visitor().get(f"/status/{token}").status_code == 404
    assert "Guidelines: 1" in pages.get(confirmation).text
    ok(admin.delete(url), 204)
    event = AuditEvent.objects.get(action="workspace.deleted", target_id=pilot.pk)
    assert event.details == {"guidelines": 1, "intake forms": 1, "notifications": 1}


def test_the_admin_deletes_orders_after_a_confirmation_and_keeps_their_parts(world):
    pages, base = browser(world.admin), "/admin/sharing/order"
    accepted = make.Order(workspace=world.workspace, stage="review", project=world.project)
    file = make.OrderFile(order=accepted, part=make.Part(project=world.project))
    junk = [make.Order(workspace=world.workspace) for _ in range(2)]
    form = {"action": "delete_waiting", "_selected_action": [each.pk for each in (accepted, *junk)]}
    orders = Order.objects.filter(workspace=world.workspace)

    assert junk[0].title in pages.post(f"{base}/", form).text
    assert orders.count() == 3
    pages.post(f"{base}/", {**form, "confirmed": "yes"})
    assert list(orders.all()) == [accepted]

    assert file.name in pages.get(f"{base}/{accepted.pk}/delete/").text
    pages.post(f"{base}/{accepted.pk}/delete/", {"post": "yes"})
    assert not orders.exists()
    assert Part.objects.filter(pk=file.part_id).exists()


def test_deleting_a_project_names_the_sharing_that_goes_with_it(world):
    part = make.shared(make.Part(project=world.project), world.viewer)
    make.Comment(thread=make.Thread(part=part, author=world.viewer))
    make.Photo(part=part, uploader=world.viewer)
    make.Link(snapshot=make.Snapshot(project=world.project), creator=world.admin)
    make.Order(workspace=world.workspace, stage="review", project=world.project)

    warning = refused(Api(world.admin).delete(f"/api/projects/{world.project.slug}"), 400)

    assert "1 comments, 1 photos, 1 shares, 1 links, 1 ties to client orders" in warning
