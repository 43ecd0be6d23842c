import re
from datetime import timedelta

import pytest
import standardwebhooks
from django.utils import timezone
from procrastinate.contrib.django import app

from accounts.models import AuditEvent, User
from accounts.plumbing.redaction import redact
from accounts.rls import call
from accounts.rls.principal import NOBODY, assume
from annotations.models import PreLabelModel
from datasets.models import StandIn
from sharing.models import Webhook, WebhookDelivery
from sharing.webhooks import sending, transport
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused, sql_as, take_jobs


@pytest.fixture
def admin(world):
    return Api(world.local["admin"])


@pytest.fixture
def hook(admin, receiver):
    made = ok(admin.post("/api/webhooks", {"url": receiver.url}), 201)
    return {**made, "path": f"/api/webhooks/{made['id']}"}


def work(*periodic):
    """Runs these periodic jobs, and then the waiting sends, with only the access of a worker."""
    for name in periodic:
        with assume(NOBODY):
            app.tasks[name](timestamp=0)
    for name, arguments in take_jobs("send_webhooks"):
        with assume(NOBODY):
            app.tasks[name](**arguments)


def wait_until_due():
    WebhookDelivery.objects.filter(state="pending").update(next_attempt_at=timezone.now())


def log(admin, hook, **query):
    return admin.results(f"{hook['path']}/deliveries", **query)


def approve(world, project=None):
    part = make.submitted(project or world.project, world.annotator)
    ok(Api(world.engineer).post(f"/api/parts/{part.pk}/review", {"decision": "approve"}))
    return part


def test_each_event_arrives_signed_with_only_ids_and_names(world, admin, receiver, hook):
    base = f"/api/projects/{world.project.slug}"
    part = approve(world)
    snapshot = ok(admin.post(f"{base}/snapshots", {"name": "v1"}), 201)
    model = make.PreLabelModel(project=world.project, state="queued")
    for state in ("running", "succeeded"):
        PreLabelModel.objects.filter(pk=model.pk).update(state=state)
    order = make.Order(workspace=world.workspace, stage="labelling", project=world.project)
    ok(admin.put(f"/api/orders/{order.pk}/stage", {"stage": "review"}))
    assert receiver.received == []

    work()

    verifier = standardwebhooks.Webhook(hook["secret"])
    payloads = [verifier.verify(each.body, each.headers) for each in receiver.received]
    where = {"tenant": "acme", "workspace": "main", "project": world.project.slug}
    moved = {"title": order.title, "stage": "review", "previous_stage": "labelling"}
    assert [(each["type"], each["data"]) for each in payloads] == [
        ("part.approved", {**where, "id": str(part.pk), "part_id": part.name}),
        ("snapshot.created", {**where, "id": snapshot["id"], "name": "v1"}),
        (
            "training.finished",
            {**where, "id": str(model.pk), "name": model.name, "state": "succeeded"},
        ),
        ("order.moved", {**where, "id": str(order.pk), **moved}),
    ]
    assert [(row["id"], row["state"]) for row in reversed(log(admin, hook))] == [
        (each.headers["webhook-id"], "delivered") for each in receiver.received
    ]


def test_nothing_is_sent_for_what_is_not_a_wanted_event_of_the_workspace(world, admin, hook):
    original = approve(world)
    copy = make.Part(project=world.project)
    StandIn.objects.create(workspace=world.workspace, part=copy, original=original, purpose="gold")
    call("promote_labels", copy.pk, [0, 1, 2], None)
    approve(world, world.lab_project)
    merge = {"source": "slot", "into": "hole"}
    assert ok(admin.post(f"/api/label-sets/{original.label_set_id}/merge", merge))["parts"] == 1
    ok(admin.patch(hook["path"], {"events": ["order.moved"]}))
    approve(world)
    ok(admin.patch(hook["path"], {"events": ["part.approved"], "enabled": False}))
    approve(world)

    assert [row["payload"]["data"]["id"] for row in log(admin, hook)] == [str(original.pk)]


def test_a_failure_is_retried_until_it_is_given_up_and_can_be_sent_again(
    world, admin, receiver, hook
):
    receiver.answers += [500] * 10
    approve(world), work()
    work("retry_webhooks")
    assert len(receiver.received) == 1
    # The first retry is seconds away, so it has a job of its own.
    wait_until_due(), work()
    assert (len(receiver.received), take_jobs("send_webhooks")) == (2, [])
    for _ in range(12):
        Webhook.objects.update(busy_until=timezone.now())
        wait_until_due(), work("retry_webhooks")
    [failed] = log(admin, hook, state="failed")
    assert [attempt["status"] for attempt in failed["attempts"]] == [500] * 10
    assert "own words" not in str(failed)

    ok(admin.post(f"/api/webhook-deliveries/{failed['id']}/resend"), 202), work()

    assert [row["state"] for row in log(admin, hook)] == ["delivered"]
    assert [each.headers["webhook-id"] for each in receiver.received] == [failed["id"]] * 11


def test_an_address_that_keeps_failing_rests_longer_each_time_until_it_answers(
    world, admin, receiver, hook
):
    receiver.answers += [500] * 7
    for _ in range(8):
        approve(world)

    def rest():
        return round((Webhook.objects.get().busy_until - timezone.now()).total_seconds() / 45)

    work(), work("retry_webhooks")
    assert (len(receiver.received), rest()) == (5, 1)
    for sent, expected in (6, 2), (7, 4):
        Webhook.objects.update(busy_until=timezone.now()), work("retry_webhooks")
        assert (len(receiver.received), rest()) == (sent, expected)

    ok(admin.post(f"{hook['path']}/ping"), 202), work()
    assert (rest(), Webhook.objects.get().failures_in_a_row) == (0, 0)


def test_an_address_that_turns_private_is_refused_at_the_delivery(admin, receiver, names, hook):
    names["ci.example.test"] = ["::ffff:10.1.2.3"]
    ok(admin.post(f"{hook['path']}/ping"), 202), work()

    assert "not public" in log(admin, hook)[0]["attempts"][0]["error"]
    assert "not public" in refused(admin.post("/api/webhooks", {"url": receiver.url}), 400)
    assert "not public" in refused(admin.patch(hook["path"], {"url": receiver.url}), 400)
    assert receiver.received == []


def test_a_receiver_that_hangs_is_left_alone_for_a_while(world, admin, receiver, hook, monkeypatch):
    monkeypatch.setattr(transport, "ANSWER_SECONDS", 0.1)
    receiver.answers.append(lambda handler: handler.rfile.read(1))
    approve(world), approve(world)

    work(), wait_until_due(), work("retry_webhooks")
    assert [len(row["attempts"]) for row in log(admin, hook)] == [0, 1]

    monkeypatch.setattr(transport, "ANSWER_SECONDS", 15)
    Webhook.objects.update(busy_until=timezone.now()), work("retry_webhooks")
    assert [row["state"] for row in log(admin, hook)] == ["delivered"] * 2


def test_a_receiver_that_is_gone_switches_its_webhook_off(world, admin, receiver, hook):
    receiver.answers.append(410)
    approve(world), approve(world), work()

    assert ok(admin.get(hook["path"]))["off_reason"] == "It answered 410 Gone."
    assert "switched off" in refused(admin.post(f"{hook['path']}/ping"), 409)
    assert ok(admin.patch(hook["path"], {"enabled": True}))["off_reason"] == ""
    work("retry_webhooks")
    assert [row["state"] for row in log(admin, hook)] == ["delivered", "failed"]


@pytest.mark.parametrize("how", ["demoted", "deactivated"])
def test_a_webhook_stops_with_its_owners_role_until_another_admin_takes_it(
    world, receiver, hook, how
):
    owner, other = world.local["admin"], Api(world.admin)
    approve(world)
    if how == "demoted":
        ok(other.put(f"/api/users/{owner.pk}/role", {"role": "viewer", "workspace": "main"}))
        assert not ok(other.get(hook["path"]))["enabled"]
    else:
        User.objects.filter(pk=owner.pk).update(is_active=False)

    work()

    assert receiver.received == []
    assert "no longer an admin" in ok(other.get(hook["path"]))["off_reason"]
    ok(other.patch(hook["path"], {"enabled": True})), work("retry_webhooks")
    assert len(receiver.received) == 1


def test_the_secret_is_shown_once_and_can_be_replaced(world, admin, receiver, hook, caplog):
    caplog.set_level("DEBUG")
    secret = ok(admin.post(f"{hook['path']}/secret"))["secret"]
    ok(admin.patch(hook["path"], {"url": f"{receiver.url}2"}))
    ok(admin.post(f"{hook['path']}/ping"), 202), work()

    [request] = receiver.received
    assert standardwebhooks.Webhook(secret).verify(request.body, request.headers)["type"] == "ping"
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        standardwebhooks.Webhook(hook["secret"]).verify(request.body, request.headers)
    page = browser(world.admin).get(f"/admin/sharing/webhook/{hook['id']}/change/").text
    assert "whsec_" not in page + admin.get("/api/webhooks").text + str(log(admin, hook))
    recorded = caplog.text + str(list(AuditEvent.objects.filter(target_id=hook["id"]).values()))
    assert "webhook.secret_replaced" in recorded
    assert not re.search("whsec_|hush", recorded)
    assert "denied" in str(sql_as(world.actor(world.admin), "SELECT secret FROM sharing_webhook"))
    assert redact(f"Failing row: ({secret}, t)") == "Failing row: (whsec_[hidden], t)"


def test_only_an_admin_whose_key_may_read_the_audit_log_subscribes(world, admin, receiver):
    body = {"url": receiver.url}
    refused(Api(world.engineer).post("/api/webhooks", body), 403)
    refused(
        Api(world.member("admin", world.lab)).post("/api/webhooks", {**body, "workspace": "main"}),
        404,
    )
    narrow = admin.with_key("workspaces.team.manage")
    assert "audit.team.read" in refused(narrow.post("/api/webhooks", body), 403)
    assert "events" in refused(
        admin.post("/api/webhooks", {**body, "events": ["part.pushed"]}), 400
    )
    ok(admin.with_key("workspaces.team.manage", "read").post("/api/webhooks", body), 201)


def test_an_admin_subscribes_pings_and_sends_again_in_the_admin(world, receiver):
    pages, base = browser(world.admin), "/admin/sharing/webhook"
    form = {"url": receiver.url, "workspace": world.workspace.pk, "events": ["order.moved"]}
    assert "not public" in pages.post(f"{base}/add/", {**form, "url": "http://10.1.2.3/"}).text
    shown = pages.post(f"{base}/add/", form)
    webhook = Webhook.objects.get(workspace=world.workspace)
    assert webhook.secret in shown.text
    receiver.answers.append(503)

    pages.post(f"{base}/", {"action": "ping", "_selected_action": webhook.pk}), work()
    assert "It answered 503." in pages.get(f"{base}delivery/?webhook__id__exact={webhook.pk}").text
    delivery = WebhookDelivery.objects.get(webhook=webhook)
    (
        pages.post(f"{base}delivery/", {"action": "send_again", "_selected_action": delivery.pk}),
        work(),
    )

    assert "It answered 204." in pages.get(f"{base}delivery/{delivery.pk}/change/").text
    pages.post(f"{base}/{webhook.pk}/change/", {**form, "events": ["part.approved"]})
    webhook.refresh_from_db()
    assert (webhook.events, webhook.enabled) == (["part.approved"], False)


def test_the_log_forgets_old_deliveries_but_not_one_that_is_being_sent_again(admin, hook):
    old, again, recent = (ok(admin.post(f"{hook['path']}/ping"), 202)["id"] for _ in range(3))
    work()
    long_ago = timezone.now() - sending.KEPT_FOR - timedelta(hours=1)
    WebhookDelivery.objects.filter(pk__in=[old, again]).update(created_at=long_ago)
    ok(admin.post(f"/api/webhook-deliveries/{again}/resend"), 202)

    work("forget_deliveries")

    assert [row["id"] for row in log(admin, hook)] == [recent, again]
