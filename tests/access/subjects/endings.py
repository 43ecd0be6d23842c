from django.utils import timezone

from accounts.models import AddressChange, Departure
from datasets.models import Erasure
from tests.access.expectations import ADMINS, ANYWHERE, EVERYONE, TENANT_WIDE, Case, someone
from tests.support import factories as make

SERVICE_USERS = {
    "accounts/people/address_mail.py",
    "accounts/supabase/removal.py",
    "datasets/erasing/removal.py",
}
UNREACHED = {
    "account/email",
    "account/email/<str:secret>",
    "account/recovery-codes",
    "api/me/email",
    "api/me/recovery-codes",
    "api/users/<uuid:id>/forgetting",
}


def erasure(project, author, **fields):
    return Erasure(workspace=project.workspace, author=author, part_ids=[], **fields)


def change(user, **fields):
    return AddressChange(user=user, old_email=user.email, new_email="new@example.com", **fields)


def departure(project, me):
    return Departure(user=someone(project), tenant=project.tenant, left_at=timezone.now())


EXPECTATIONS = {
    Erasure: [
        Case("my own", erasure, read=ADMINS, create=ADMINS),
        Case("a colleague's", lambda p, me: erasure(p, someone(p)), read=ADMINS),
        Case(
            "with files that I chose", lambda p, me: erasure(p, me, stored_keys=["x"]), read=ADMINS
        ),
    ],
    AddressChange: [
        Case("mine", lambda p, me: change(me), read=EVERYONE, create=EVERYONE, counts=ANYWHERE),
        Case(
            "with my own secret",
            lambda p, me: change(me, digest="0"),
            read=EVERYONE,
            counts=ANYWHERE,
        ),
        Case("a colleague's", lambda p, me: change(someone(p))),
    ],
    Departure: [Case("a colleague's", departure, read=ADMINS, counts=TENANT_WIDE)],
}


def populate(scene):
    scene.trained = make.PreLabelModel(project=scene.project)
    scene.erasure = erasure(scene.project, scene.world.admin)
    scene.erasure.save()
    change(scene.world.engineer).save()
    departure(scene.project, None).save()


def requests(scene):
    slug, person, key = scene.project.slug, scene.world.local["annotator"].pk, scene.key.pk
    project, chosen = f"/api/projects/{slug}", {"project": slug, "part_ids": [scene.part.name]}
    snapshot, model = (
        f"{project}/snapshots/{scene.snapshot.name}",
        f"{project}/models/{scene.trained.name}",
    )

    def both(path, form=None):
        return [("GET", path, None), ("POST", path, form or {})]

    return {
        "erasures": both("/erasures", {**chosen, "expect": 1}),
        "erasures/<uuid:id>": [
            ("GET", f"/erasures/{scene.erasure.pk}{query}", None) for query in ("", "?download")
        ],
        "api/erasures": [
            *both("/api/erasures", chosen),
            ("POST", "/api/erasures", {"all_projects": True, "all": True, "dry_run": True}),
        ],
        "api/erasures/<uuid:id>": [("GET", f"/api/erasures/{scene.erasure.pk}", None)],
        "snapshots/<uuid:id>/delete": both(f"/snapshots/{scene.snapshot.pk}/delete"),
        "models/<uuid:id>/delete": both(f"/models/{scene.trained.pk}/delete"),
        "api/projects/<slug:project>/snapshots/<str:name>": [("DELETE", snapshot, None)],
        "api/projects/<slug:project>/snapshots/<str:name>/uses": [
            ("GET", f"{snapshot}/uses", None)
        ],
        "api/projects/<slug:project>/models/<str:name>": [("DELETE", model, None)],
        "api/projects/<slug:project>/models/<str:name>/uses": [("GET", f"{model}/uses", None)],
        "api/api-keys/<uuid:id>/revocation": [
            (method, f"/api/api-keys/{key}/revocation", None) for method in ("GET", "PUT")
        ],
        "api/users/<uuid:id>/forgetting": [("PUT", f"/api/users/{person}/forgetting", None)],
        "admin/": [
            ("GET", f"/admin/accounts/user/forget/?user={person}", None),
            ("POST", "/admin/accounts/user/forget/", {"user": person}),
        ],
        "account/email": both("/account/email"),
        "account/email/<str:secret>": both("/account/email/guess"),
        "account/recovery-codes": both("/account/recovery-codes"),
        "api/me/email": [("PUT", "/api/me/email", {"token": "guess"})],
        "api/me/recovery-codes": [("POST", "/api/me/recovery-codes", {"code": "123456"})],
    }
