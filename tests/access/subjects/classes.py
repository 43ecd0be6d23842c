"""Label sets and their classes."""

from tests.support import factories as make


def requests(scene):
    label_set = scene.project.label_set
    one = f"/api/label-sets/{label_set.pk}"
    file = {"name": label_set.name, "classes": ["boss"], "workspace": "main"}
    return {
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
