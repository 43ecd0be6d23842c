from accounts.models import SentForm
from tests.access.expectations import ANYWHERE, EVERYONE, Case, someone
from tests.support import factories as make

WITHOUT_ROWS = {"status/<str:token>/result"}
UNREACHED = {"queue/withdraw", "api/me/withdraw"}


def sent(user):
    return SentForm(user=user, digest="0" * 64)


EXPECTATIONS = {
    SentForm: [
        Case("mine", lambda p, me: sent(me), read=EVERYONE, create=EVERYONE, counts=ANYWHERE),
        Case("a colleague's", lambda p, me: sent(someone(p))),
    ],
}


def populate(scene):
    sent(scene.world.engineer).save()
    scene.empty_snapshot = make.Snapshot(project=scene.project)
    scene.comment = make.Comment(thread=make.Thread(part=scene.part, author=scene.world.admin))


def requests(scene):
    comment, snapshot = f"/comments/{scene.comment.pk}", f"/snapshots/{scene.snapshot.pk}"
    label_set = {"name": "new", "classes": "a", "workspace": scene.world.workspace.pk}
    return {
        "queue/withdraw": [("POST", "/queue/withdraw", {})],
        "api/me/withdraw": [("POST", "/api/me/withdraw", None)],
        "comments/<uuid:id>": [("POST", comment, {"body": "Other"})],
        "api/comments/<uuid:id>": [("PATCH", f"/api{comment}", {"body": "Other"})],
        "snapshots/<uuid:id>/parts": [("GET", f"{snapshot}/parts", None)],
        "snapshots/<uuid:id>/zip": [("GET", f"/snapshots/{scene.empty_snapshot.pk}/zip", None)],
        "classes/new": [("GET", "/classes/new", None), ("POST", "/classes/new", label_set)],
    }
