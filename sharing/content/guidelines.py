"""Guideline pages, and their Markdown."""

from collections.abc import Collection
from uuid import UUID

from django.db import transaction
from django.db.models import F, Q
from django.utils.safestring import SafeString
from markdown_it import MarkdownIt

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Conflict
from accounts.plumbing import locks
from accounts.plumbing.validation import validate
from sharing.models import Guideline

# This preset escapes HTML and drops script links. An image would tell its host who is reading.
MARKDOWN = MarkdownIt("js-default").disable("image")


def as_html(guideline: Guideline) -> SafeString:
    return SafeString(MARKDOWN.render(guideline.body))


def in_force(actor: Actor, workspace_id: UUID) -> list[Guideline]:
    pages = visible(actor, Guideline).filter(Q(workspace=None) | Q(workspace=workspace_id))
    defaults_first = pages.order_by("title", F("workspace_id").asc(nulls_first=True))
    return list({page.title: page for page in defaults_first}.values())


@transaction.atomic
def save_guideline(
    *, actor: Actor, guideline: Guideline, changed: Collection[str] = ("title", "body")
) -> Guideline:
    """Creates a page, or saves its `changed` fields and leaves others' edits of the rest."""
    is_new = guideline._state.adding
    require(actor, "create" if is_new else "update", guideline)
    validate(guideline)
    locks.hold(f"guidelines {guideline.tenant_id}")
    place = {"tenant_id": guideline.tenant_id, "workspace": guideline.workspace_id}
    if Guideline.objects.filter(**place, title=guideline.title).exclude(pk=guideline.pk).exists():
        raise Conflict(f"There is already a page called {guideline.title} there.")
    guideline.save(force_insert=is_new, update_fields=None if is_new else changed)
    audit.record(actor, "guideline.saved", guideline)
    return guideline


@transaction.atomic
def delete_guideline(*, actor: Actor, guideline: Guideline) -> None:
    require(actor, "delete", guideline)
    audit.record(actor, "guideline.deleted", guideline)
    guideline.delete()
