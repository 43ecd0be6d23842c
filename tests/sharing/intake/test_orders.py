import re
import uuid

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from postgrest.exceptions import APIError
from supabase import create_client

from accounts.models import AuditEvent, Setting
from accounts.rls import service_access
from accounts.rls.names import ANONYMOUS
from datasets.models import Part
from sharing.models import Order, OrderFile
from tests.support import factories as make
from tests.support.clients import Api, Visitor, browser, ok, refused, run_jobs, take_jobs

CLIENT = {"client_name": "Client", "client_email": "client@example.com", "title": "Brackets"}


def rpc(function, **arguments):
    return Api().post(f"/rest/v1/rpc/{function}", arguments)


@pytest.fixture
def form(world):
    return ok(Api(world.local["admin"]).post("/api/intake-forms", {"title": "Orders"}), 201)


@pytest.fixture
def token(form):
    return ok(rpc("create_intake", payload={"form": form["key"], **CLIENT}))


def order_of(world):
    return Order.objects.get(workspace=world.workspace)


def move(world, stage, **more):
    body = {"stage": stage, "project": world.project.slug, **more}
    return Api(world.admin).put(f"/api/orders/{order_of(world).pk}/stage", body)


def attach(token, files):
    sent = [SimpleUploadedFile(name, content) for name, content in files.items()]
    return Visitor().post(f"/status/{token}", {"files": sent}, follow=True).text


def test_the_official_client_drives_all_four_functions(server, team):
    with service_access():
        form = make.IntakeForm(workspace=team.workspace)
    client, admin = create_client(server.url, "any-key"), Api(team.member("admin"))

    def call(function, **arguments):
        return client.rpc(function, arguments).execute().data

    token = call("create_intake", payload={"form": form.key, **CLIENT})
    assert uuid.UUID(token).version == 4
    assert call("get_project_status", p_token=token)["stage"] == "intake"
    assert call("submit_project_feedback", p_token=token, p_feedback="Soon?")["feedback"] == "Soon?"
    with pytest.raises(APIError, match="only at the stage review"):
        call("approve_project", p_token=token)
    [order] = admin.results("/api/orders")
    body = {"stage": "review", "project": team.project.slug}
    ok(admin.put(f"/api/orders/{order['id']}/stage", body))
    assert call("approve_project", p_token=token)["client_approved"] is True
    with server.http() as visitor:
        assert visitor.get(f"/status/{token}").status_code == 200
        assert visitor.put(f"/status/{token}").status_code == 405
        assert visitor.get(f"/status/{token}/x").status_code == 404
    assert token not in server.log.read_text()


def test_the_anonymous_role_runs_these_functions_and_no_others(db):
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT proname FROM pg_proc WHERE pronamespace = 'partkeep'::regnamespace "
            "AND has_function_privilege(%s, oid, 'EXECUTE')",
            [ANONYMOUS],
        )
        assert {name for (name,) in cursor.fetchall()} == {
            *("open_link", "linked_part", "public_part", "describe_intake", "attach_order_file"),
            *("create_intake", "get_project_status", "submit_project_feedback", "approve_project"),
            *("delivered_parts", "request_correction"),
        }
    refused(rpc("open_link"), 404)


def test_other_fields_are_ignored_and_the_status_keeps_staff_matters_back(world, form):
    extra = {"stage": "delivered", "client_approved": True, "admin_notes": "x", "id": [1]}
    token = ok(rpc("create_intake", payload={"form": form["key"], **CLIENT, **extra}))
    order = order_of(world)
    assert (order.stage, order.client_approved, order.admin_notes) == ("intake", False, "")
    Order.objects.filter(pk=order.pk).update(admin_notes="Slow payer")
    page = Visitor().get(f"/status/{token}")
    shown = page.text + str(ok(rpc("get_project_status", p_token=token)))
    assert ("Brackets" in shown, "client@" in shown, "Slow" in shown) == (True, False, False)
    assert (page["Referrer-Policy"], page["X-Robots-Tag"][:7]) == ("no-referrer", "noindex")
    assert "no-store" in page["Cache-Control"]
    assert token not in f"{list(Order.objects.values())} {list(AuditEvent.objects.values())}"


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("client_email", "a@b.example\nBcc: c@d.example"),
        ("title", " "),
        ("title", 5),
        ("client_name", "x" * 201),
    ],
)
def test_a_bad_field_is_named(form, field, value):
    assert field in refused(
        rpc("create_intake", payload={"form": form["key"], **CLIENT, field: value}), 400
    )


@pytest.mark.parametrize(
    "body",
    [
        "[]",
        "null",
        "{",
        '{"payload": 1}',
        '{"payload": {"form": "\\u0000"}}',
        '{"payload": {"form": "\\ud800"}}',
    ],
)
def test_a_malformed_body_is_refused(db, body):
    refused(Api().post("/rest/v1/rpc/create_intake", body), 400)


def test_a_closed_form_takes_no_order(world, form):
    browser(world.admin).post(
        f"/admin/sharing/intakeform/{form['id']}/change/", {"title": "Closed"}
    )
    refused(rpc("create_intake", payload={"form": form["key"], **CLIENT}), 404)
    assert Visitor().get(f"/intake/{form['key']}").status_code == 404


def test_a_malformed_an_unknown_and_a_replaced_token_get_the_same_answer(world, token):
    fresh = ok(Api(world.admin).post(f"/api/orders/{order_of(world).pk}/token"))["url"]
    assert Visitor().get(fresh).status_code == 200
    dead = [token, str(uuid.uuid4()), "x' OR 1=1"]
    for function in ("get_project_status", "submit_project_feedback", "approve_project"):
        answers = {refused(rpc(function, p_token=each), 404) for each in [*dead, None, 5]}
        assert len(answers) == 1
    pages = [Visitor().get(f"/status/{each}") for each in [*dead, "%00"]]
    assert len({(page.status_code, page.text) for page in pages}) == 1


def test_files_wait_unread_until_staff_accept_the_order(world, token):
    theirs = make.approved(world.project, name="bracket")
    attach(token, {"bracket.STEP": make.sample(1).step, "junk.stp": b"not a part"})
    assert (take_jobs("process_parts"), Part.objects.filter(project=world.project).count()) == (
        [],
        1,
    )
    assert "Choose a project" in refused(
        move(world, "labelling", project=world.lab_project.slug), 400
    )
    ok(move(world, "labelling"))
    run_jobs()
    progress = ok(rpc("get_project_status", p_token=token))["progress"]
    assert progress == {"total": 2, "labelled": 0, "approved": 0, "failed": 1}
    made = OrderFile.objects.get(order=order_of(world), name="bracket").part
    assert (made != theirs, made.face_count) == (True, len(make.sample(1).labels))
    assert "takes no more files" in attach(token, {"late.step": b"x"})
    refused(move(world, "intake"), 409)


def test_attachments_keep_within_the_quota_and_each_refusal_is_named(world, token):
    quota = {"tier": "tenant", "value": {"files": 2, "megabytes": 1}}
    ok(Api(world.admin).put("/api/settings/orders.quota", quota), 204)
    files = {"a.step": b"a", "big.step": bytes(2**20), "a.stp": b"other", "run.exe": b"x"}
    page = attach(token, {**files, "b.step": b"b", "c.step": b"c"})
    assert re.findall(r'role="alert">([\w.]+):', page) == ["big.step", "a.stp", "run.exe", "c.step"]
    assert ok(rpc("get_project_status", p_token=token))["files"] == ["a", "b"]


def test_each_stage_is_mailed_to_the_orders_own_address(world, token, mailbox):
    for stage in ("labelling", "review", "delivered"):
        ok(move(world, stage, client_email="other@example.com"))
        [message] = mailbox.collect()
        assert (message["To"], stage in message["Subject"]) == ("client@example.com", True)


def test_approval_is_only_at_review_and_more_labelling_takes_it_back(world, token):
    for stage, answer in [
        ("labelling", 409),
        ("review", 200),
        ("labelling", 409),
        ("delivered", 409),
    ]:
        assert ok(move(world, stage))["client_approved"] is False
        ok(rpc("approve_project", p_token=token), answer)
    told = [note["text"] for note in Api(world.local["admin"]).results("/api/me/notifications")]
    assert "The order “Brackets” has been approved by its client." in told
    assert Api(world.engineer).results("/api/me/notifications") == []


def test_anonymous_calls_are_limited_in_size_and_rate(form, token):
    refused(rpc("submit_project_feedback", p_token=token, p_feedback="x" * 300_000), 413)
    refused(rpc("submit_project_feedback", p_token=token, p_feedback="x" * 5001), 400)
    Setting.objects.create(key="limits.orders_per_hour", value=1)
    refused(rpc("create_intake", payload={"form": form["key"], **CLIENT}), 429)
    Setting.objects.create(key="limits.anonymous_calls_per_minute", value=2)
    guesses = [Visitor(REMOTE_ADDR="192.0.2.7").get(f"/share/{n}").status_code for n in range(3)]
    assert guesses == [404, 404, 429]


def test_only_what_a_function_does_not_take_is_named_as_ignored(form, token):
    assert "ignored_fields" not in ok(rpc("get_project_status", p_token=token))
    assert ok(rpc("get_project_status", p_token=token, soon=1))["ignored_fields"] == ["soon"]
    placed = rpc("create_intake", payload={"form": form["key"], **CLIENT, "stage": "review"})
    assert placed["Ignored-Fields"] == "payload.stage"
