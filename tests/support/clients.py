"""Doors into the app for tests that run in this process."""

import hashlib
import json
from types import SimpleNamespace
from urllib.parse import urlsplit

import httpx
from django.db import DatabaseError, connection, transaction
from django.test import Client
from procrastinate.contrib.django import app

from accounts.errors import Refusal
from accounts.plumbing import tokens
from accounts.rls import acting_as, service_access
from accounts.rls.principal import NOBODY, assume
from datasets.ingest import processing
from tests.support import factories


class Visitor(Client):
    """Makes requests without the service access that the test itself has."""

    def request(self, **request):
        if not connection.in_atomic_block:
            return super().request(**request)
        with assume(NOBODY):
            return super().request(**request)


def access_token(user):
    with service_access():
        return tokens.issue_access_token(user.pk, factories.Session(user=user).pk)[0]


class Api:
    def __init__(self, user=None, *, secret=None, tenant=None, **environ):
        self.headers = {"X-Tenant": tenant.slug} if tenant else {}
        if user or secret:
            self.headers["Authorization"] = f"Bearer {secret or access_token(user)}"
        self.client = Visitor(enforce_csrf_checks=True, **environ)

    def send(self, method, path, body=None, **query):
        data = (
            body
            if isinstance(body, str | bytes)
            else ""
            if body is None
            else json.dumps(body, default=str)
        )
        return self.client.generic(
            method, path, data, "application/json", headers=self.headers, query_params=query
        )

    def get(self, path, **query):
        return self.send("GET", path, **query)

    def post(self, path, body=None):
        return self.send("POST", path, body)

    def put(self, path, body=None):
        return self.send("PUT", path, body)

    def patch(self, path, body=None):
        return self.send("PATCH", path, body)

    def delete(self, path, **query):
        return self.send("DELETE", path, **query)

    def with_key(self, *scopes, **more):
        """A client that uses a new API key of this caller's."""
        made = ok(self.post("/api/api-keys", {"name": "CI", "scopes": scopes, **more}), 201)
        api = Api(secret=made["key"])
        api.key = made
        return api

    def results(self, path, **query):
        return ok(self.get(path, **query))["results"]

    def claim(self):
        return ok(self.post("/functions/v1/claim-next-part"))

    def push(self, project, files, labels=None, **options):
        """Both steps of a push, without the worker. Returns the results by name."""
        described = [
            {"part_id": name, "sha256": hashlib.sha256(content).hexdigest(), "size": len(content)}
            | ({"labels": by_face(labels[name])} if name in (labels or {}) else {})
            for name, content in files.items()
        ]
        body = {"files": described, **options}
        for plan in ok(self.post(f"/api/projects/{project.slug}/uploads", body))["results"]:
            if plan["url"]:
                assert transfer("PUT", plan["url"], files[plan["part_id"]]).status_code == 200
        added = ok(self.post(f"/api/projects/{project.slug}/parts", body))["results"]
        return {result["part_id"]: result for result in added}


def ok(response, status=200):
    assert response.status_code == status, response.content
    return response.json() if response.content else None


def refused(response, status):
    """The message of a refusal that has this status and the usual shape."""
    body = ok(response, status)
    assert body["error"]
    return body["message"]


def by_face(names):
    return {str(face): name for face, name in enumerate(names)}


def transfer(method, url, content=b""):
    parts = urlsplit(url)
    if parts.hostname == "127.0.0.1" and not parts.path.startswith("/files/"):
        # The tests' S3 server speaks plain HTTP, so loading certificates would only take time.
        return httpx.request(method, url, content=content, verify=False)
    return Visitor().generic(method, f"{parts.path}?{parts.query}", content)


def browser(user, tenant=None, **options):
    """A client with a session cookie."""
    client = Visitor(**options)
    with service_access():
        row = factories.Session(user=user, kind="browser")
    session = client.session
    session.update({"session": str(row.pk), "tenant": tenant and tenant.slug})
    session.save()
    client.cookies["partkeep_session"] = session.session_key
    return client


def take_jobs(prefix):
    """Removes the waiting jobs whose names start so, and returns their names and arguments."""
    with connection.cursor() as cursor:
        cursor.execute(
            "DELETE FROM procrastinate_jobs WHERE starts_with(task_name, %s) AND status = 'todo' "
            "RETURNING id, task_name, args",
            [prefix],
        )
        return [(name, json.loads(arguments)) for _, name, arguments in sorted(cursor.fetchall())]


def run_jobs():
    """Does the part-processing jobs that this test's transaction has enqueued."""
    for _, arguments in take_jobs("process_parts"):
        for failure in processing.process_all(processing.unprocessed(arguments["part_ids"])):
            raise failure


def finish_runs():
    """Also does the jobs of agents, models and arrays, with no more access than a worker has."""
    run_jobs()
    kinds = ("run_agent", "run_inference", "train_model", "make_arrays")
    while jobs := [job for kind in kinds for job in take_jobs(kind)]:
        for name, arguments in jobs:
            with assume(NOBODY):
                app.tasks[name](SimpleNamespace(job=SimpleNamespace(attempts=0)), **arguments)


def rows_as(actor, query, *arguments):
    """How many rows a query gives this actor. A table that is closed to all callers gives none."""
    outcome = sql_as(actor, query, *arguments)
    return 0 if "permission denied for table" in str(outcome) else outcome


def sql_as(actor, statement, *arguments):
    """How many rows a statement reaches as this actor, or the error. Nothing is kept."""
    try:
        with acting_as(actor), connection.cursor() as cursor:
            cursor.execute(statement, arguments or None)
            transaction.set_rollback(True)
            return cursor.rowcount
    except (DatabaseError, Refusal) as error:
        return error.__cause__
