"""Neighbours, families, selections and tables of tags."""

from datasets.geometry.descriptor import SIZE
from datasets.models import Blob
from tests.support import factories as make


def populate(scene):
    held = make.Part(project=scene.project, status="unannotated", on_hold=True)
    Blob.objects.filter(pk__in=[held.blob_id, scene.part.blob_id]).update(
        descriptor=bytes(4 * SIZE)
    )


def requests(scene):
    project, slug = f"/api/projects/{scene.project.slug}", scene.project.slug
    asked = {"method": "diverse", "count": 1, "seed": 0}
    return {
        "api/parts/<uuid:id>/similar": [("GET", f"/api/parts/{scene.part.pk}/similar", None)],
        "api/projects/<slug:project>/duplicates": [("GET", f"{project}/duplicates", None)],
        "api/projects/<slug:project>/selections": [("POST", f"{project}/selections", asked)],
        "api/projects/<slug:project>/tag-table": [
            ("POST", f"{project}/tag-table", f"part,price\n{scene.part.name},7\n")
        ],
        "parts/duplicates": [("GET", f"/parts/duplicates?project={slug}", None)],
        "parts/select": [
            ("GET", f"/parts/select?project={slug}", None),
            ("POST", f"/parts/select?project={slug}", asked),
        ],
    }
