"""Rows made directly, for setting a scene. Use them under service access."""

import functools
import secrets
from datetime import timedelta

import factory
from django.utils import timezone
from factory import LazyAttribute, LazyFunction, SelfAttribute
from factory.django import DjangoModelFactory

from accounts import models as accounts
from annotations import models as annotations
from datasets import models as datasets
from datasets.geometry import structure
from sharing import models as sharing

CLASSES = ["stock", "hole", "slot"]


def unique(prefix, suffix=""):
    """Random names. The route walk knows a leaked one by its ten hex digits.

    A letter follows the digits, or a name and the next word on a page could read as "1 view".
    """
    return LazyFunction(lambda: f"{prefix}-{secrets.token_hex(5)}x{suffix}")


def tomorrow():
    return timezone.now() + timedelta(days=1)


@functools.cache
def sample(seed):
    """A real STEP file, and its true labels."""
    from datasets.geometry.samples import make_sample

    return make_sample(seed)


class Tenant(DjangoModelFactory):
    class Meta:
        model = accounts.Tenant

    slug = unique("tenant")
    name = SelfAttribute("slug")


class Workspace(DjangoModelFactory):
    class Meta:
        model = accounts.Workspace

    slug = unique("workspace")
    name = SelfAttribute("slug")


class User(DjangoModelFactory):
    class Meta:
        model = accounts.User

    email = unique("person", "@example.com")


class Session(DjangoModelFactory):
    class Meta:
        model = accounts.Session

    kind = "token"
    address = "127.0.0.1"
    expires_at = LazyFunction(tomorrow)


class ApiKey(DjangoModelFactory):
    class Meta:
        model = accounts.ApiKey

    name = unique("key")
    prefix = unique("pkk")
    scopes = ["read"]


class Invitation(DjangoModelFactory):
    class Meta:
        model = accounts.Invitation

    user = LazyFunction(User)
    email = SelfAttribute("user.email")
    role_id = "viewer"
    by_mail = False
    expires_at = LazyFunction(tomorrow)


def member(role, tenant, workspace=None, **fields):
    user = User(**fields)
    accounts.Membership.objects.create(user=user, tenant=tenant, workspace=workspace, role_id=role)
    return user


class LabelSet(DjangoModelFactory):
    class Meta:
        model = datasets.LabelSet
        skip_postgeneration_save = True

    name = unique("labels")

    @factory.post_generation
    def classes(self, create, names):
        for number, name in enumerate((names or CLASSES) if create else []):
            LabelClass(label_set=self, number=number, name=name)


class LabelClass(DjangoModelFactory):
    class Meta:
        model = datasets.LabelClass

    workspace = SelfAttribute("label_set.workspace")
    number = factory.Sequence(lambda n: 100 + n % 30_000)
    name = unique("class")
    colour = "#336699"


class Project(DjangoModelFactory):
    class Meta:
        model = datasets.Project

    tenant = SelfAttribute("workspace.tenant")
    slug = unique("project")
    name = unique("Project")
    label_set = LazyAttribute(lambda project: LabelSet(workspace=project.workspace))


class Blob(DjangoModelFactory):
    class Meta:
        model = datasets.Blob

    tenant = SelfAttribute("workspace.tenant")
    sha256 = LazyFunction(lambda: secrets.token_hex(32))
    size = 1000
    read_at = LazyFunction(timezone.now)
    face_count = 3
    solid_count = 1
    box_mm = [[0, 0, 0], [1, 1, 1]]
    faces = []
    facts_version = structure.VERSION


class Part(DjangoModelFactory):
    """Waiting in the queue, with three faces. Its file has a row but no bytes."""

    class Meta:
        model = datasets.Part

    workspace = SelfAttribute("project.workspace")
    project_slug = SelfAttribute("project.slug")
    label_set = SelfAttribute("project.label_set")
    name = unique("part")
    blob = LazyAttribute(lambda part: Blob(workspace=part.workspace))
    blob_hash = SelfAttribute("blob.sha256")
    face_count = SelfAttribute("blob.face_count")
    status = "pre-labeled"
    processing = False


class OfPart(DjangoModelFactory):
    workspace = SelfAttribute("part.workspace")


class PartTag(OfPart):
    class Meta:
        model = datasets.PartTag

    key = unique("key")
    value = unique("value")


class CanonicalLabels(OfPart):
    class Meta:
        model = datasets.CanonicalLabels

    blob_hash = SelfAttribute("part.blob_hash")
    labels = [0, 1, 2]


class LabelImport(OfPart):
    class Meta:
        model = datasets.LabelImport

    labels = [0, 1, 2]
    approved = False
    pending = False


class Assignment(OfPart):
    class Meta:
        model = annotations.Assignment

    lease_expires_at = LazyFunction(tomorrow)


class Annotation(OfPart):
    class Meta:
        model = annotations.Annotation

    kind = "submission"
    blob_hash = SelfAttribute("part.blob_hash")
    labels = [0, 1, 2]


class Review(OfPart):
    class Meta:
        model = annotations.Review

    part = SelfAttribute("annotation.part")
    decision = "approve"
    comment = unique("comment")


class Snapshot(DjangoModelFactory):
    class Meta:
        model = datasets.Snapshot

    workspace = SelfAttribute("project.workspace")
    name = unique("snapshot")
    label_set = {
        "name": "labels",
        "classes": [{"number": n, "name": c} for n, c in enumerate(CLASSES)],
    }
    summary = {"splits": {}, "classes": {}}
    digest = LazyFunction(lambda: secrets.token_hex(32))


class SnapshotItem(DjangoModelFactory):
    class Meta:
        model = datasets.SnapshotItem

    workspace = SelfAttribute("snapshot.workspace")
    origin_id = SelfAttribute("blob.id")
    name = unique("item")
    blob = LazyAttribute(lambda item: Blob(workspace=item.workspace))
    blob_hash = SelfAttribute("blob.sha256")
    size = 1000
    status = "approved"


class Pin(DjangoModelFactory):
    class Meta:
        model = datasets.Pin

    workspace = SelfAttribute("snapshot.workspace")
    project = SelfAttribute("snapshot.project")
    name = unique("pin")


class PartShare(OfPart):
    class Meta:
        model = sharing.PartShare

    email = SelfAttribute("user.email")
    level = "viewer"


class Link(DjangoModelFactory):
    class Meta:
        model = sharing.Link

    part = snapshot = None
    workspace = LazyAttribute(lambda link: (link.part or link.snapshot).workspace)
    digest = unique("digest")
    expires_at = LazyFunction(tomorrow)


class IntakeForm(DjangoModelFactory):
    class Meta:
        model = sharing.IntakeForm

    title = unique("form")


class Order(DjangoModelFactory):
    class Meta:
        model = sharing.Order

    title = unique("order")
    client_name = unique("client")
    client_email = unique("client", "@example.com")
    digest = unique("digest")


class OrderFile(DjangoModelFactory):
    class Meta:
        model = sharing.OrderFile

    workspace = SelfAttribute("order.workspace")
    name = unique("file")
    sha256 = LazyFunction(lambda: secrets.token_hex(32))
    size = 1000


class SavedView(DjangoModelFactory):
    class Meta:
        model = sharing.SavedView

    project = form = None
    workspace = LazyAttribute(lambda view: (view.project or view.form).workspace)
    name = unique("view")


class Thread(OfPart):
    class Meta:
        model = sharing.Thread


class Comment(OfPart):
    class Meta:
        model = sharing.Comment

    part = SelfAttribute("thread.part")
    author = SelfAttribute("thread.author")
    author_name = "A colleague"
    body = unique("remark")


class Photo(OfPart):
    class Meta:
        model = sharing.Photo

    tenant = SelfAttribute("workspace.tenant")
    width = height = 100


class Bookmark(OfPart):
    class Meta:
        model = sharing.Bookmark

    kind = "favourite"


class Notification(OfPart):
    class Meta:
        model = sharing.Notification

    kind = "shared"
    text = unique("news")
    path = "/mine"


class Guideline(DjangoModelFactory):
    class Meta:
        model = sharing.Guideline

    tenant = SelfAttribute("workspace.tenant")
    title = unique("page")
    body = unique("advice")


class Agent(DjangoModelFactory):
    class Meta:
        model = accounts.Agent

    name = unique("agent")
    role_id = "viewer"
    tools = ["query_parts"]
    configuration = {
        "trigger": {"on": "manual"},
        "projects": "all",
        "steps": [{"tool": "query_parts"}],
    }


class OfProject(DjangoModelFactory):
    workspace = SelfAttribute("project.workspace")


class PreLabelModel(OfProject):
    class Meta:
        model = annotations.PreLabelModel

    tenant = SelfAttribute("project.tenant")
    name = unique("model")
    state = "succeeded"


class Training(DjangoModelFactory):
    class Meta:
        model = annotations.Training

    workspace = SelfAttribute("model.workspace")
    snapshot = LazyAttribute(
        lambda row: None if row.model.outside else Snapshot(project=row.model.project)
    )


class InferenceRun(OfProject):
    class Meta:
        model = annotations.InferenceRun

    model = LazyAttribute(lambda run: PreLabelModel(project=run.project))


class Prediction(OfPart):
    class Meta:
        model = annotations.Prediction

    run = LazyAttribute(lambda row: InferenceRun(project=row.part.project))
    outcome = "agrees"


class AgentRun(OfProject):
    class Meta:
        model = annotations.AgentRun

    name = unique("agent")
    version = 1
    state = "succeeded"


def claimed(project, annotator, **fields):
    part = Part(project=project, status="in-progress", **fields)
    Assignment(part=part, annotator=annotator)
    return part


def submitted(project, annotator, **fields):
    part = Part(project=project, status="in-review", **fields)
    Assignment(part=part, annotator=annotator, state="submitted")
    Annotation(part=part, author=annotator)
    return part


def approved(project, annotator=None, labels=(0, 1, 2), **fields):
    part = Part(project=project, **fields)
    part.status, part.canonical = "approved", CanonicalLabels(part=part, labels=list(labels))
    part.save()
    if annotator:
        Assignment(part=part, annotator=annotator, state="approved")
        Review(annotation=Annotation(part=part, author=annotator))
    return part


def shared(part, user, level="viewer"):
    return PartShare(part=part, user=user, level=level).part


def confined(view):
    """A guest who sees only this view."""
    user = member("guest", view.workspace.tenant, view.workspace)
    user.memberships.update(view_id=view.pk)
    return user
