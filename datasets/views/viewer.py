"""What a page hands to the 3D viewer. `static/js/workbench.js` reads it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from django.db import transaction

from accounts.access.actor import Actor
from accounts.errors import Refusal
from accounts.models.settings import Tier
from accounts.plumbing.extensions import ExtensionPoint
from accounts.site_settings import configuration
from datasets.files import downloads
from datasets.models import Part
from datasets.vocabulary.labels import Classes

# The geometry of a larger part would hold up the rest of its page.
MOST_FACES_INLINE = 2000

PREFERENCES = configuration.declare(
    configuration.Key(
        "viewer.preferences",
        "Whether the 3D viewer draws the edges of faces, and shows its line of hints.",
        default={"edges": True, "hints": True},
        schema=configuration.object_of(edges={"type": "boolean"}, hints={"type": "boolean"}),
        tiers=list(Tier),
    )
)


class Labelled(Protocol):
    """Any version of a part's labels."""

    labels: Any
    instances: Any


@dataclass(frozen=True)
class Drawer:
    """A side panel that another app adds to the viewer. Its button opens it over the face list."""

    name: str
    label: str
    template: str
    context: dict[str, Any]


DRAWERS = ExtensionPoint[Callable[[Actor, Part], Drawer | None]]()


def drawers(actor: Actor, part: Part) -> list[Drawer]:
    return [drawer for make in DRAWERS if (drawer := make(actor, part))]


def inline_geometry(actor: Actor, part: Part) -> dict[str, Any] | None:
    """The geometry to put in a page, which saves a round trip. With None, the viewer fetches it."""
    if (part.face_count or 0) > MOST_FACES_INLINE:
        return None
    try:
        with transaction.atomic():
            return downloads.geometry(actor, part)
    except Refusal:
        # The viewer's own request gets the same refusal, and shows it.
        return None


def viewer_data(actor: Actor, part: Part, version: Labelled | None, **more: Any) -> dict[str, Any]:
    classes = Classes.of(part.label_set_id)
    return {
        "api": f"/api/parts/{part.pk}",
        "blobHash": part.blob_hash,
        "classes": classes.all,
        "fields": classes.fields,
        "labels": version.labels if version else [None] * (part.face_count or 0),
        "instances": version.instances if version else [],
        **(getattr(version, "field_values", None) or {}),
        "confidences": getattr(version, "confidences", None),
        "mode": "view",
        "user": actor.user_id,
        "preferences": configuration.value_of(PREFERENCES, actor, part.workspace_id),
        **more,
    }
