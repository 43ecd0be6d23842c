"""Fields, pending pushes, and what tells annotators what is meant."""

import io

from datasets.geometry.mesh import Mesh
from datasets.models import ClassExample, LabelClass, PendingPush
from datasets.storage import store
from sharing.models import Drawing, Guideline, GuidelinePicture
from tests.access.expectations import ADMINS, ENGINEERS, READERS, STAFF, WRITERS, Case, part

# Their answers name nothing of the scene.
UNREACHED = {
    "classes/<uuid:id>/field/remove",
    "guideline-pictures/<uuid:id>",
    "api/guidelines/<uuid:id>/pictures/<path:name>",
}
SERVICE_USERS = {"datasets/ingest/pending_pushes.py"}


def of(part, model, **values):
    return model(workspace=part.workspace, part=part, **values)


def pending(part, author=None):
    return of(part, PendingPush, author=author, request={"file": {"part_id": "a"}}, error="No.")


def example(part):
    first = LabelClass.objects.get(label_set_id=part.label_set_id, number=0)
    return of(part, ClassExample, label_class=first, faces=[0], png=b"png")


def page(project):
    place = {"tenant_id": project.tenant_id, "workspace_id": project.workspace_id}
    return Guideline(**place, project=project, title=str(Guideline().pk), body="![a](a.png)")


def picture(project, me=None):
    (parent := page(project)).save()
    return GuidelinePicture(tenant_id=project.tenant_id, guideline=parent, name="a.png", jpeg=b"x")


EXPECTATIONS = {
    PendingPush: [
        Case(
            "another's",
            lambda p, me: pending(part(p, me, "open")),
            read=ENGINEERS,
            delete=ENGINEERS,
        ),
        Case(
            "mine",
            lambda p, me: pending(part(p, me, "open"), me),
            read=WRITERS,
            create=WRITERS,
            delete=WRITERS,
        ),
    ],
    ClassExample: [
        Case(
            "any",
            lambda p, me: example(part(p, me, "open")),
            read=STAFF,
            create=ENGINEERS,
            delete=ENGINEERS,
        )
    ],
    Drawing: [
        Case(
            "of my open part",
            lambda p, me: of(part(p, me, "open"), Drawing, pdf=b"x"),
            read=READERS,
            create=ENGINEERS,
            delete=ENGINEERS,
        )
    ],
    GuidelinePicture: [
        Case("of a project's page", picture, read=STAFF, create=ADMINS, delete=ADMINS)
    ],
}


def populate(scene):
    scene.example, scene.picture = example(scene.part), picture(scene.project)
    mesh = Mesh.join([], centre=[0, 0, 0]).encode()
    store().write(scene.part.blob.mesh_key, io.BytesIO(mesh))
    drawing = of(scene.part, Drawing, pdf=b"%PDF-1.4 %%EOF")
    for row in (scene.example, scene.picture, drawing, pending(scene.part)):
        row.save()


def requests(scene):
    label_set, at = scene.project.label_set_id, f"/parts/{scene.part.pk}"
    field = {"name": "note", "type": "text", "on": "part"}
    fields, chosen = f"/api/label-sets/{label_set}/fields", {"class_name": "stock", "faces": [0]}
    return {
        "api/label-sets/<uuid:id>/fields": [
            ("PUT", fields, field),
            ("DELETE", f"{fields}?name=note", None),
        ],
        "classes/<uuid:id>/field": [("GET", f"/classes/{label_set}/field", None)],
        "classes/<uuid:id>/field/remove": [
            ("POST", f"/classes/{label_set}/field/remove", {"name": "note"})
        ],
        "api/label-sets/<uuid:id>/examples": [
            ("GET", f"/api/label-sets/{label_set}/examples", None)
        ],
        "api/parts/<uuid:id>/examples": [("POST", f"/api{at}/examples", chosen)],
        "api/examples/<uuid:id>": [("DELETE", f"/api/examples/{scene.example.pk}", None)],
        "parts/<uuid:id>/examples": [("POST", f"{at}/examples", chosen | {"faces": "0"})],
        "examples/<uuid:id>/delete": [("POST", f"/examples/{scene.example.pk}/delete", {})],
        "api/parts/<uuid:id>/drawing": [
            ("GET", f"/api{at}/drawing", None),
            ("PUT", f"/api{at}/drawing", "%PDF-1.4 %%EOF"),
            ("DELETE", f"/api{at}/drawing", None),
        ],
        "parts/<uuid:id>/drawing": [("GET", f"{at}/drawing", None)],
        "parts/<uuid:id>/drawing/change": [("POST", f"{at}/drawing/change", {"remove": ""})],
        "guideline-pictures/<uuid:id>": [("GET", f"/guideline-pictures/{scene.picture.pk}", None)],
        "api/guidelines/<uuid:id>/pictures/<path:name>": [
            ("PUT", f"/api/guidelines/{scene.picture.guideline_id}/pictures/a.png", "no picture")
        ],
    }
