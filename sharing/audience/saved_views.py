"""Saves and deletes saved views, and looks them up for `accounts` when a guest is invited."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any
from uuid import UUID

from django.db import transaction

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Invalid
from accounts.models import User
from accounts.people import onboarding
from accounts.plumbing import mail
from accounts.plumbing.job_queue import enqueue
from accounts.plumbing.validation import validate
from datasets.vocabulary import tagging
from sharing import tasks
from sharing.models import SavedView
from sharing.models.views import FILTERS

EDITABLE = ("name", "description", *FILTERS)


@transaction.atomic
def save_view(*, actor: Actor, view: SavedView, changed: Collection[str] = EDITABLE) -> SavedView:
    """Creates a saved view, or saves its `changed` fields and leaves others' edits of the rest."""
    is_new, shown = view._state.adding, view.project or view.form
    if shown is None or (view.project and view.form):
        raise Invalid("A view shows either a project or an intake form.")
    view.workspace_id = shown.workspace_id
    require(actor, "create" if is_new else "update", view)
    view.tags = tagging.clean(actor, view.workspace_id, _as_texts(view.tags or {}))
    validate(view)
    view.save(force_insert=is_new, update_fields=None if is_new else changed)
    audit.record(actor, "view.saved", view, **{name: getattr(view, name) for name in FILTERS})
    return view


@transaction.atomic
def delete_view(*, actor: Actor, view: SavedView) -> None:
    """Deletes a saved view. Guests who were confined to it stay confined, and so see nothing."""
    require(actor, "delete", view)
    audit.record(actor, "view.deleted", view)
    view.delete()


def _as_texts(tags: Any) -> Mapping[str, str]:
    if not isinstance(tags, dict) or not all(isinstance(value, str) for value in tags.values()):
        raise Invalid('Write tags like {"client": "north"}.')
    return tags


def find_for_guest(actor: Actor, reference: str) -> onboarding.View | None:
    try:
        view = visible(actor, SavedView).filter(pk=UUID(reference)).first()
    except ValueError:
        return None
    if view is None:
        return None
    announce = partial(_announce, view)
    return onboarding.View(view.pk, view.name, view.workspace, announce, view.description)


def _announce(view: SavedView, user: User) -> None:
    if mail.is_configured():
        enqueue(tasks.mail_view, view_id=str(view.pk), user_id=str(user.pk))
