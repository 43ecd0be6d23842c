import csv
import io
import logging

import pytest
from django.db import DatabaseError, connection, connections, transaction

from accounts.auth import passwords
from accounts.models import AuditEvent
from accounts.plumbing import redaction
from accounts.reports import audit_search
from config import logs
from tests.support import factories
from tests.support.clients import Api, access_token, browser, by_face, ok
from tests.support.world import PASSWORD


def exported(response):
    return list(csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig"))))


def test_the_log_records_the_whole_job_with_actor_credential_and_address(world):
    user, far = world.member("annotator"), {"REMOTE_ADDR": "192.0.2.7"}
    passwords.store(user.pk, PASSWORD)
    grant = {"grant_type": "password", "email": user.email}
    Api(**far).post("/api/auth/token", {**grant, "password": "wrong"})
    token = ok(Api(**far).post("/api/auth/token", {**grant, "password": PASSWORD}))["access_token"]
    annotator, admin = Api(secret=token, **far), Api(world.admin)
    part = factories.Part(project=world.project)
    annotator.claim()
    annotator.get("/functions/v1/dataset-url", part_id=part.name)
    annotator.post(f"/api/parts/{part.pk}/submit", {"labels": by_face(["stock"] * 3)})
    annotator.get("/api/audit")
    admin.post(f"/api/parts/{part.pk}/review", {"decision": "approve"})
    admin.post(f"/api/projects/{world.project.slug}/snapshots", {"name": "v1"})
    admin.with_key("*").push(world.project, {"new": b"x"})

    theirs = admin.results("/api/audit", actor=user.email)[::-1]
    assert [event["action"] for event in theirs] == [
        *("sign_in.failed", "user.signed_in", "part.claimed", "file.signed"),
        *("part.submitted", "request.refused"),
    ]
    assert {event["address"] for event in theirs} == {"192.0.2.7"}
    assert len({event["credential"] for event in theirs[1:]}) == 1
    ours = [
        (e["action"], e["credential"].partition(":")[0])
        for e in admin.results("/api/audit", actor=world.admin.pk)
    ]
    assert ours[::-1] == [
        *((action, "session") for action in ("part.approved", "snapshot.created", "key.created")),
        *((action, "key") for action in ("upload.signed", "part.pushed")),
    ]
    assert len(admin.results("/api/audit", action="part", target=part.name)) == 3
    assert admin.results("/api/audit", since=factories.tomorrow().isoformat()) == []
    assert {e["workspace_id"] for e in Api(world.local["admin"]).results("/api/audit")} == {
        str(world.workspace.pk)
    }


@pytest.mark.parametrize(
    "statement", ["UPDATE {} SET action = 'x'", "DELETE FROM {}", "TRUNCATE {}"]
)
def test_the_service_role_cannot_rewrite_the_log(db, statement):
    with pytest.raises(DatabaseError, match="permission denied"), transaction.atomic():
        connection.cursor().execute(statement.format("accounts_auditevent"))


def test_nor_can_the_owner_by_accident(database):
    with pytest.raises(DatabaseError, match="never changes"), transaction.atomic(using="owner"):  # noqa: PT012
        AuditEvent.objects.using("owner").create(action="test")
        connections["owner"].cursor().execute("DELETE FROM accounts_auditevent")


def test_exports_are_whole_and_safe_in_a_spreadsheet(world, monkeypatch):
    monkeypatch.setattr(audit_search, "BATCH", 2)
    names = ["=1+1", " +cmd", "-2", "@SUM(A1)", "\tx", 'a";=1\nb', "零件"]
    events = [
        AuditEvent.objects.create(tenant=world.tenant, action="x.y", target_name=n) for n in names
    ]
    AuditEvent.objects.create(tenant=world.other_tenant, action="x.y")
    chosen = {"action": "export", "_selected_action": [event.pk for event in events]}
    for response in (
        Api(world.admin).get("/api/audit", format="csv", action="x"),
        browser(world.admin).post("/admin/accounts/auditevent/", chosen),
    ):
        assert [row["target"] for row in exported(response)][::-1] == [
            f"'{n}" for n in names[:5]
        ] + names[5:]


def test_an_export_streams_after_the_request_has_ended(server, team):
    admin = server.http(access_token(team.member("admin")))
    assert "audit.exported" in admin.get("/api/audit?format=csv").text


def test_secrets_are_hidden_from_logs(world):
    admin = Api(world.admin)
    link = ok(admin.post("/api/auth/invite", {"email": "a@example.com", "role": "guest"}))["link"]
    for secret in (
        link,
        admin.with_key("read").key["key"],
        access_token(world.admin),
        "?signature=" + "ab" * 32,
    ):
        record = logging.makeLogRecord({"msg": "Internal Server Error: %s", "args": (secret,)})
        for formatter in (redaction.Formatter(), logs.JSONFormatter()):
            assert secret[-16:] not in formatter.format(record)
