"""A workspace with one of everything, and a request for every route that could reach it."""

import io
import json
import re
from urllib.parse import urlencode

from django.apps import apps
from django.contrib import admin
from django.urls import URLResolver, get_resolver
from PIL import Image

from accounts import models as accounts
from accounts.plumbing.ids import new_id
from annotations.models import Annotation
from datasets.models import StandIn, TagDefinition
from sharing.urls import for_visitors
from tests.access import subjects
from tests.support import factories as make

LABELS = {"0": "stock", "1": "hole", "2": "slot"}


class Scene:
    def __init__(self, world):
        self.world, self.project = world, world.project
        project, annotator = world.project, world.local["annotator"]
        self.open = make.claimed(project, annotator)
        self.in_review = make.submitted(project, annotator)
        self.part = make.approved(project, annotator)
        make.Annotation(part=self.open, kind="pre-label")
        make.PartTag(part=self.part), make.LabelImport(part=self.part)
        self.snapshot = make.Snapshot(
            project=project, summary={"splits": {}, "classes": {"hole": 1}}
        )
        make.SnapshotItem(snapshot=self.snapshot)
        self.pin = make.Pin(snapshot=self.snapshot)
        self.person = world.local["viewer"]
        self.session = make.Session(user=self.person)
        accounts.Password.objects.create(user=self.person)
        inside = {"tenant": world.tenant, "workspace": world.workspace}
        accounts.Setting.objects.create(**inside, key="queue.lease_hours", value=5)
        accounts.AuditEvent.objects.create(
            **inside, action="part.pushed", target_name=self.part.name
        )
        self.key = make.ApiKey(tenant=world.tenant, user=self.person)
        self.invitation = make.Invitation(**inside, user=self.person)
        accounts.SupabaseLink.objects.create(user=self.person)
        accounts.SamlAccount.objects.create(user=self.person, sub=new_id())
        accounts.Authenticator.objects.create(user=self.person, last_step=0)
        TagDefinition.objects.create(workspace=world.workspace, key="secret-finish")
        StandIn.objects.create(
            workspace=world.workspace, part=make.Part(project=project), original=self.part
        )
        self.share = make.PartShare(part=self.part, user=self.person)
        self.link = make.Link(part=self.part, creator=world.admin)
        self.form = make.IntakeForm(workspace=world.workspace)
        self.order = make.Order(workspace=world.workspace, stage="labelling", project=project)
        make.OrderFile(order=self.order)
        self.view = make.SavedView(project=project)
        self.guest = make.confined(self.view)
        self.thread = make.Comment(thread=make.Thread(part=self.part, author=annotator)).thread
        self.photo = make.Photo(part=self.part, uploader=annotator)
        make.Bookmark(part=self.part, user=world.admin)
        make.Notification(part=self.part, user=world.admin)
        self.guideline = make.Guideline(workspace=world.workspace)

        self.waiting = make.Part(project=project)
        self.model = make.Training(model=make.PreLabelModel(project=project, state="queued")).model
        self.run = make.Prediction(part=self.part).run
        self.agent = make.Agent(**inside)
        self.agent.description = self.agent.name
        self.agent.save()
        make.AgentRun(project=project, agent=self.agent)
        for populate in subjects.collect("populate"):
            populate(self)

    def rows(self, model):
        """The rows of a model that belong to the scene's workspace or its people."""
        names = {field.name for field in model._meta.concrete_fields}
        if model is accounts.Workspace:
            return model.objects.filter(pk=self.world.workspace.pk)
        if model is accounts.User:
            return model.objects.filter(pk=self.person.pk)
        if model is accounts.AgentVersion:
            return model.objects.filter(agent=self.agent)
        if "workspace" in names:
            return model.objects.filter(workspace=self.world.workspace)
        return model.objects.filter(user=self.person) if "user" in names else model.objects.none()

    def secrets(self):
        """Ids, and names that could only have come from these rows."""
        found = {"secret-finish"}
        for model in apps.get_models():
            if issubclass(model, accounts.Record):
                for row in self.rows(model).values():
                    found.add(str(row["id"]))
                    texts = (value for value in row.values() if isinstance(value, str))
                    found.update(text for text in texts if re.search(r"[0-9a-f]{10}", text))
        return found

    def requests(self):
        """`{route: [(method, path, body), ...]}`"""
        found = self.core_requests()
        for requests in subjects.collect("requests"):
            for route, more in requests(self).items():
                found.setdefault(route, []).extend(more)
        return found

    def core_requests(self):
        project, part = f"/api/projects/{self.project.slug}", f"/api/parts/{self.part.pk}"
        snapshot, workspace = self.snapshot.name, str(self.world.workspace.pk)
        file = {"files": [{"part_id": "new", "sha256": self.part.blob_hash, "size": 1000}]}
        annotator = {"annotator": self.world.local["annotator"].pk}

        person, members = self.person.pk, f"/api/workspaces/{workspace}/members"
        newcomer = {"email": "new@example.com", "role": "viewer", "workspace": workspace}

        def get(path, **query):
            return "GET", f"{path}?{urlencode(query)}", None

        return {
            "": [get("/")],
            "api/me": [get("/api/me")],
            "api/workers": [get("/api/workers")],
            "user/profile": [get("/user/profile"), ("PUT", "/user/profile", {"pronouns": "they"})],
            "tenant": [("POST", "/tenant", {"tenant": self.world.tenant.slug})],
            "welcome": [get("/welcome")],
            "account": [get("/account")],
            "account/sessions/<uuid:id>/end": [("POST", f"/account/sessions/{self.session.pk}/end", {})],
            "account/keys": [get("/account/keys")],
            "account/keys/<uuid:id>/revoke": [("POST", f"/account/keys/{self.key.pk}/revoke", {})],
            "api/auth/invite": [("POST", "/api/auth/invite", {**newcomer, "tenantId": str(self.world.tenant.pk)})],
            "api/me/sessions": [get("/api/me/sessions")],
            "api/me/sessions/<uuid:id>": [("DELETE", f"/api/me/sessions/{self.session.pk}", None)],
            "api/invitations": [get("/api/invitations")],
            "api/invitations/<uuid:id>": [("DELETE", f"/api/invitations/{self.invitation.pk}", None)],
            "api/users": [get("/api/users")],
            "api/users/<str:id>/role": [("PUT", f"/api/users/{person}/role", {"role": "guest", "workspace": workspace})],
            "api/users/<uuid:id>/offboarding": [(method, f"/api/users/{person}/offboarding", None) for method in ("GET", "PUT", "DELETE")],
            "api/workspaces": [get("/api/workspaces")],
            "api/workspaces/<str:workspace>": [(method, f"/api/workspaces/{workspace}", {"name": "x"}) for method in ("PATCH", "DELETE")],
            "api/workspaces/<str:workspace>/members": [get(members), ("POST", members, newcomer)],
            "api/workspaces/<str:workspace>/members/<uuid:id>": [(method, f"{members}/{person}", {"role": "guest"}) for method in ("PUT", "DELETE")],
            "api/api-keys": [get("/api/api-keys")],
            "api/api-keys/<uuid:id>": [("DELETE", f"/api/api-keys/{self.key.pk}", None)],
            "api/settings": [get("/api/settings", workspace=workspace)],
            "api/settings/<str:key>": [("PUT", "/api/settings/queue.lease_hours", {"tier": "workspace", "workspace": workspace, "value": 1})],
            "api/audit": [get("/api/audit"), get("/api/audit", format="csv")],
            "parts": [get("/parts"), get("/parts", project=self.project.slug)],
            "parts/<uuid:id>": [get(f"/parts/{self.part.pk}")],
            "parts/<uuid:id>/file": [get(f"/parts/{self.part.pk}/file")],
            "parts/<uuid:id>/edit": [("POST", f"/parts/{self.part.pk}/edit", {"split": "x"})],
            "parts/<uuid:id>/delete": [("POST", f"/parts/{self.part.pk}/delete", {})],
            "parts/<uuid:id>/assign": [("POST", f"/parts/{self.part.pk}/assign", annotator)],
            "queue": [get("/queue")],
            "queue/next": [("POST", "/queue/next", {})],
            "queue/<uuid:id>": [get(f"/queue/{self.open.pk}")],
            "queue/<uuid:id>/hand-back": [("POST", f"/queue/{self.open.pk}/hand-back", {"reason": "x"})],
            "review": [get("/review")],
            "review/approve": [("POST", "/review/approve", {"submission": Annotation.objects.get(part=self.in_review).pk})],
            "dashboard": [get("/dashboard"), get("/dashboard", project=self.project.slug)],
            "api/me/statistics": [get("/api/me/statistics")],
            "api/projects/<slug:project>/statistics": [get(f"{project}/statistics")],
            "review/next": [get("/review/next")],
            "review/<uuid:id>": [get(f"/review/{self.in_review.pk}")],
            "api/projects": [
                get("/api/projects"),
                ("POST", "/api/projects", {"slug": "x", "name": "x", "label_set": "mfcad", "workspace": workspace}),
            ],
            "api/projects/<slug:project>": [get(project), ("PATCH", project, {"gold_percent": 5}), ("DELETE", f"{project}?confirm={self.project.slug}", None)],
            "api/projects/<slug:project>/uploads": [("POST", f"{project}/uploads", file)],
            "api/projects/<slug:project>/parts": [("POST", f"{project}/parts", file)],
            "api/projects/<slug:project>/manifest": [
                ("POST", f"{project}/manifest", {}),
                ("POST", f"{project}/manifest", {"snapshot": snapshot}),
            ],
            "api/projects/<slug:project>/downloads": [
                ("POST", f"{project}/downloads", {}),
                ("POST", f"{project}/downloads", {"snapshot": snapshot}),
            ],
            "api/projects/<slug:project>/snapshots": [
                get(f"{project}/snapshots"),
                ("POST", f"{project}/snapshots", {"name": "x"}),
            ],
            "api/projects/<slug:project>/snapshots/<str:name>": [get(f"{project}/snapshots/{snapshot}")],
            "api/projects/<slug:project>/snapshots/<str:name>/diff/<str:other>": [
                get(f"{project}/snapshots/{snapshot}/diff/{self.pin.name}")
            ],
            "api/projects/<slug:project>/splits": [("POST", f"{project}/splits", {"ratio": {"train": 1}})],
            "snapshots": [get("/snapshots")],
            "snapshots/<uuid:id>": [get(f"/snapshots/{self.snapshot.pk}")],
            "api/projects/<slug:project>/pins": [get(f"{project}/pins")],
            "api/projects/<slug:project>/pins/<str:name>": [
                ("PUT", f"{project}/pins/x", {"snapshot": snapshot}),
                ("DELETE", f"{project}/pins/{self.pin.name}", None),
            ],
            "api/bucket-credentials": [("POST", "/api/bucket-credentials", {"workspace": workspace})],
            "api/label-sets": [
                get("/api/label-sets"),
                ("POST", "/api/label-sets", {"name": "x", "classes": ["a"], "workspace": workspace}),
            ],
            "api/tag-definitions": [
                get("/api/tag-definitions"),
                ("POST", "/api/tag-definitions", {"key": "x", "workspace": workspace}),
            ],
            "api/parts": [get("/api/parts"), get("/api/parts", project=self.project.slug)],
            "api/parts/count": [get("/api/parts/count")],
            "api/parts/<uuid:id>": [get(part), ("PATCH", part, {"split": "x"}), ("DELETE", part, None)],
            "api/parts/<uuid:id>/geometry": [get(f"{part}/geometry")],
            "api/parts/<uuid:id>/annotations": [get(f"{part}/annotations")],
            "api/parts/<uuid:id>/draft": [("PUT", f"{part}/draft", {"labels": LABELS})],
            "api/parts/<uuid:id>/submit": [("POST", f"{part}/submit", {"labels": LABELS})],
            "api/parts/<uuid:id>/review": [("POST", f"/api/parts/{self.in_review.pk}/review", {"decision": "approve"})],
            "api/parts/<uuid:id>/release": [("POST", f"/api/parts/{self.open.pk}/release", {"reason": "x"})],
            "api/parts/<uuid:id>/assignment": [
                ("PUT", f"{part}/assignment", annotator),
                ("DELETE", f"/api/parts/{self.open.pk}/assignment", None),
            ],
            "functions/v1/claim-next-part": [("POST", "/functions/v1/claim-next-part", None)],
            "functions/v1/dataset-url": [get("/functions/v1/dataset-url", part_id=self.part.name), ("POST", "/functions/v1/dataset-url", {"part_id": self.part.name})],
            **self.model_requests(),
            **self.sharing_requests(),
            "admin/": [("GET", path, None) for path in self.admin_paths()],
        }  # fmt: skip

    def model_requests(self):
        slug, workspace = self.project.slug, str(self.world.workspace.pk)
        project, run = f"/api/projects/{slug}", f"/api/inference-runs/{self.run.pk}"
        model, agent = f"{project}/models/{self.model.name}", f"/agents/{self.agent.pk}"
        definition = {
            "role": "viewer",
            "tools": self.agent.tools,
            "configuration": self.agent.configuration,
        }
        typed = {**definition, "configuration": json.dumps(self.agent.configuration)}
        return {
            **{route: [("GET", f"/{route}", None)] for route in ("models", "models/runs", "agents", "api/tools")},
            "models/train": [(method, "/models/train", {"snapshot": self.snapshot.pk}) for method in ("GET", "POST")],
            "models/<uuid:id>": [("GET", f"/models/{self.model.pk}", None)],
            "models/<uuid:id>/cancel": [("POST", f"/models/{self.model.pk}/cancel", {})],
            "models/runs/new": [(method, "/models/runs/new", {"model": self.run.model_id}) for method in ("GET", "POST")],
            "models/runs/<uuid:id>": [("GET", f"/models/runs/{self.run.pk}", None)],
            "models/runs/<uuid:id>/cancel": [("POST", f"/models/runs/{self.run.pk}/cancel", {})],
            "agents/new": [("POST", "/agents/new", {**typed, "name": "x", "workspace": "main"})],
            "agents/<uuid:id>": [("GET", agent, None)],
            "agents/<uuid:id>/edit": [(method, f"{agent}/edit", {**typed, "version": 2}) for method in ("GET", "POST")],
            "agents/<uuid:id>/fork": [("POST", f"{agent}/fork", {"workspace": ""})],
            "agents/<uuid:id>/rollback": [("POST", f"{agent}/rollback", {"version": 1})],
            "agents/<uuid:id>/run": [("POST", f"{agent}/run", {"project": slug})],
            "api/agents": [(method, "/api/agents", {**definition, "name": "x", "workspace": workspace}) for method in ("GET", "POST")],
            "api/agents/<uuid:id>": [(method, f"/api{agent}", {"enabled": False}) for method in ("GET", "PATCH")],
            "api/agents/<uuid:id>/versions": [("GET", f"/api{agent}/versions", None)],
            "api/agents/<uuid:id>/fork": [("POST", f"/api{agent}/fork", {})],
            "api/agents/<uuid:id>/rollback": [("POST", f"/api{agent}/rollback", {"version": 1})],
            "api/agents/<uuid:id>/runs": [(method, f"/api{agent}/runs", {"project": slug}) for method in ("GET", "POST")],
            "api/tools/<str:name>": [
                ("POST", f"/api/tools/{name}", {"project": slug, **arguments} if name != "list_projects" else {})
                for name, arguments in self.tool_calls().items()
            ],
            "api/projects/<slug:project>/trainings": [("POST", f"{project}/trainings", {"snapshot": self.snapshot.name})],
            "api/projects/<slug:project>/models": [(method, f"{project}/models", {"name": "x"}) for method in ("GET", "POST")],
            "api/projects/<slug:project>/models/<str:name>": [("GET", model, None)],
            "api/projects/<slug:project>/models/<str:name>/training": [("GET", f"{model}/training", None)],
            "api/projects/<slug:project>/models/<str:name>/cancel": [("POST", f"{model}/cancel", None)],
            "api/projects/<slug:project>/inference-runs": [(method, f"{project}/inference-runs", {}) for method in ("GET", "POST")],
            "api/inference-runs/<uuid:id>/progress": [("GET", f"{run}/progress", None)],
            "api/inference-runs/<uuid:id>/predictions": [("GET", f"{run}/predictions", None)],
            "api/inference-runs/<uuid:id>/cancel": [("POST", f"{run}/cancel", None)],
            "api/parts/<uuid:id>/pre-labels": [("POST", f"/api/parts/{self.waiting.pk}/pre-labels", {"labels": LABELS})],
        }  # fmt: skip

    def tool_calls(self):
        """Arguments, apart from the project, with which each tool succeeds."""
        part = {"part_id": self.waiting.name}
        return {
            "list_projects": {},
            "query_parts": {},
            "read_part": {**part, "with_faces": True},
            "project_statistics": {},
            "tag_part": {**part, "tags": {"k": "v"}},
            "comment_on_part": {**part, "body": "x"},
            "post_pre_labels": {**part, "labels": LABELS},
            "create_snapshot": {"name": "x"},
            "train_model": {"snapshot": self.snapshot.name},
            "run_inference": {},
        }

    def sharing_requests(self):
        page, part = f"/parts/{self.part.pk}", f"/api/parts/{self.part.pk}"
        workspace, remark = str(self.world.workspace.pk), {"body": "x"}
        share = {"email": self.world.operator.email, "level": "viewer"}
        Image.new("RGB", (2, 2)).save(picture := io.BytesIO(), "PNG")
        lists = ["api/links", "api/me/bookmarks", "api/me/activity", "api/orders", "mine", "inbox"]
        return {
            **{route: [("GET", f"/{route}", None)] for route in lists},
            "inbox/tidy": [("POST", "/inbox/tidy", {})],
            "present/<uuid:id>": [("GET", f"/present/{self.view.pk}", None)],
            "present/<uuid:id>/<uuid:part_id>": [("GET", f"/present/{self.view.pk}/{self.part.pk}", None)],
            "parts/<uuid:id>/favourite": [("POST", f"{page}/favourite", {})],
            "parts/<uuid:id>/threads": [("POST", f"{page}/threads", remark)],
            "parts/<uuid:id>/photos": [("POST", f"{page}/photos", {"photo": io.BytesIO(picture.getvalue())})],
            "parts/<uuid:id>/shares": [("POST", f"{page}/shares", share)],
            "parts/<uuid:id>/links": [("POST", f"{page}/links", {"days": 1})],
            "parts/<uuid:id>/visibility": [("POST", f"{page}/visibility", {"visibility": "public"})],
            "threads/<uuid:id>/reply": [("POST", f"/threads/{self.thread.pk}/reply", remark)],
            "photos/<uuid:id>/delete": [("POST", f"/photos/{self.photo.pk}/delete", {})],
            "shares/<uuid:id>/delete": [("POST", f"/shares/{self.share.pk}/delete", {})],
            "links/<uuid:id>/revoke": [("POST", f"/links/{self.link.pk}/revoke", {})],
            "api/parts/<uuid:id>/labels": [("GET", f"{part}/labels", None)],
            "api/parts/<uuid:id>/shares": [(method, f"{part}/shares", share) for method in ("GET", "POST")],
            "api/parts/<uuid:id>/links": [("POST", f"{part}/links", {})],
            "api/parts/<uuid:id>/threads": [(method, f"{part}/threads", remark) for method in ("GET", "POST")],
            "api/parts/<uuid:id>/photos": [(method, f"{part}/photos", picture.getvalue()) for method in ("GET", "POST")],
            "api/parts/<uuid:id>/favourite": [(method, f"{part}/favourite", None) for method in ("PUT", "DELETE")],
            "api/projects/<slug:project>/snapshots/<str:name>/links": [
                ("POST", f"/api/projects/{self.project.slug}/snapshots/{self.snapshot.name}/links", {})
            ],
            "api/shares/<uuid:id>": [("DELETE", f"/api/shares/{self.share.pk}", None)],
            "api/links/<uuid:id>": [("DELETE", f"/api/links/{self.link.pk}", None)],
            "api/threads/<uuid:id>/comments": [("POST", f"/api/threads/{self.thread.pk}/comments", remark)],
            "api/photos/<uuid:id>": [("GET", f"/api/photos/{self.photo.pk}?width=160", None), ("DELETE", f"/api/photos/{self.photo.pk}", None)],
            "api/me/notifications": [(method, "/api/me/notifications", None) for method in ("GET", "POST")],
            "api/users/<uuid:id>/confinement": [("DELETE", f"/api/users/{self.guest.pk}/confinement", None)],
            "api/views": [(method, "/api/views", {"name": "x", "project": self.project.slug}) for method in ("GET", "POST")],
            "api/views/<uuid:id>": [(method, f"/api/views/{self.view.pk}", {"name": "x"}) for method in ("PUT", "DELETE")],
            "api/guidelines": [(method, "/api/guidelines", {"title": "x", "workspace": workspace, **remark}) for method in ("GET", "POST")],
            "api/guidelines/<uuid:id>": [(method, f"/api/guidelines/{self.guideline.pk}", {"title": "x", **remark}) for method in ("PUT", "DELETE")],
            "api/intake-forms": [(method, "/api/intake-forms", {"title": "x", "workspace": workspace}) for method in ("GET", "POST")],
            "api/orders/<uuid:id>/stage": [("PUT", f"/api/orders/{self.order.pk}/stage", {"stage": "review"})],
            "api/orders/<uuid:id>/token": [("POST", f"/api/orders/{self.order.pk}/token", None)],
        }  # fmt: skip

    def admin_paths(self):
        yield from ("/admin/", "/admin/accounts/user/import/")
        yield f"/admin/accounts/user/offboard/?user={self.person.pk}"
        yield f"/admin/sharing/savedview/{self.view.pk}/invite/"
        for field in ("user", "workspace"):
            yield f"/admin/autocomplete/?app_label=accounts&model_name=membership&field_name={field}"
        for model in admin.site._registry:
            base = f"/admin/{model._meta.app_label}/{model._meta.model_name}/"
            yield from (base, f"{base}add/")
            if row := self.rows(model).first():
                yield from (f"{base}{row.pk}/{view}/" for view in ("change", "history", "delete"))


# These take no caller, or act only on the caller's own sign-in. Other tests cover them.
WITHOUT_ROWS = {
    "login",
    "login/code",
    "login/mds",
    "login/phone",
    "login/return",
    "login/with/<str:provider>",
    "logout",
    "invitation/<str:secret>",
    "invitations",
    "reset",
    "reset/<str:secret>",
    "account/name",
    "account/password",
    "account/two-factor",
    "admin",
    "healthz",
    "api/schema",
    "api/docs",
    "api/auth/token",
    "auth/verify/start",
    "auth/verify/confirm",
    "api/auth/logout",
    "files/<path:key>",
    *(str(route.pattern) for route in for_visitors),
    *subjects.union("WITHOUT_ROWS"),
}


def every_route(patterns=None, prefix=""):
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        route = prefix + str(pattern.pattern)
        if isinstance(pattern, URLResolver) and route != "admin/":
            yield from every_route(pattern.url_patterns, route)
        else:
            yield route
