from datasets.models import BulkChange, LeftOutPart
from tests.access.expectations import ADMINS, READERS, WRITERS, Case, someone

SERVICE_USERS = {"datasets/bulk/jobs.py"}


def change(project, author, **fields):
    defaults = {"scopes": "*,person", "action": "delete", "description": "Delete 0 parts"}
    return BulkChange(
        workspace=project.workspace, project=project, author=author, **defaults | fields
    )


def left_out(of):
    of.save()
    return LeftOutPart(workspace=of.workspace, change=of, name=f"part-{of.pk.hex}", reason="Why")


EXPECTATIONS = {
    BulkChange: [
        Case("my own", change, read=READERS, create=WRITERS, update=WRITERS),
        Case("a colleague's", lambda p, me: change(p, someone(p)), read=READERS, update=ADMINS),
        Case(
            "ended, with other scopes than mine",
            lambda p, me: change(p, me, state="succeeded", scopes="*"),
            read=READERS,
        ),
    ],
    LeftOutPart: [
        Case("by my change", lambda p, me: left_out(change(p, me)), read=READERS, create=WRITERS),
        Case("by a colleague's", lambda p, me: left_out(change(p, someone(p))), read=READERS),
    ],
}


def populate(scene):
    scene.bulk_change = change(scene.project, scene.world.engineer)
    left_out(scene.bulk_change).save()


def requests(scene):
    slug, part = scene.project.slug, scene.waiting
    changes = f"/api/projects/{slug}/bulk-changes"
    api, page = (f"{path}/{scene.bulk_change.pk}" for path in ("/api/bulk-changes", "/parts/bulk"))
    form = {"project": slug, "action": "delete", "ids": part.pk, "expect": 1}
    return {
        "api/projects/<slug:project>/bulk-changes": [
            ("GET", changes, None),
            ("POST", changes, {"action": "delete", "ids": [part.pk]}),
        ],
        "api/bulk-changes/<uuid:id>": [("GET", api, None)],
        "api/bulk-changes/<uuid:id>/left-out": [("GET", f"{api}/left-out", None)],
        "api/bulk-changes/<uuid:id>/cancel": [("POST", f"{api}/cancel", None)],
        "api/parts/<uuid:id>": [("PATCH", f"/api/parts/{part.pk}", {"part_id": "renamed"})],
        "parts": [("GET", f"/parts?project={slug}&view=grid", None)],
        "parts/bulk": [("POST", "/parts/bulk", form)],
        "parts/bulk/<uuid:id>": [("GET", page, None)],
        "parts/bulk/<uuid:id>/cancel": [("POST", f"{page}/cancel", {})],
    }
