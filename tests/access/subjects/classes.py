"""Label sets, changes of class, and the forms on the page of snapshots."""

from tests.support import factories as make


def requests(scene):
    label_set = scene.project.label_set
    one = f"/api/label-sets/{label_set.pk}"
    file = {"name": label_set.name, "classes": ["boss"], "workspace": "main"}
    page = f"/classes/{label_set.pk}"
    merging = {"source": "slot", "into": "hole"}
    freezing = {"project": scene.project.slug, "name": "v9"}
    return {
        "classes": [("GET", "/classes", None)],
        "classes/<uuid:id>": [("GET", page, None), ("POST", page, {"name": "boss"})],
        "classes/<uuid:id>/file": [("GET", f"{page}/file", None)],
        "classes/<uuid:id>/<int:number>": [
            ("POST", f"{page}/1", {"name": "bore", "colour": "#123456"})
        ],
        "classes/<uuid:id>/merge": [("POST", f"{page}/merge", {**merging, "confirmed": "yes"})],
        "classes/<uuid:id>/split": [
            ("POST", f"{page}/split", {"source": "slot", "into": "a\nb", "confirmed": "yes"})
        ],
        "snapshots/new": [("POST", "/snapshots/new", freezing)],
        "snapshots/pin": [("POST", "/snapshots/pin", {"snapshot": scene.snapshot.pk, "name": "a"})],
        "api/label-sets/<uuid:id>/merge": [("POST", f"{one}/merge", merging)],
        "api/label-sets/<uuid:id>/split": [
            ("POST", f"{one}/split", {"source": "slot", "into": ["a", "b"]})
        ],
        "api/parts/<uuid:id>/classes": [("GET", f"/api/parts/{scene.part.pk}/classes", None)],
        "api/label-sets/import": [("POST", "/api/label-sets/import", file)],
        "api/label-sets/<uuid:id>": [("GET", one, None)],
        "api/label-sets/<uuid:id>/file": [("GET", f"{one}/file", None)],
        "api/label-sets/<uuid:id>/classes": [("POST", f"{one}/classes", {"name": "boss"})],
        "api/label-sets/<uuid:id>/classes/<int:number>": [
            ("PATCH", f"{one}/classes/1", {"name": "bore"})
        ],
    }


def populate(scene):
    """Gives a class a name that shows in an answer as the scene's own."""
    make.LabelClass(label_set=scene.project.label_set)
