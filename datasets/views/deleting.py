"""The page that asks before a snapshot or a model is deleted."""

from collections.abc import Callable, Sequence

from django.contrib import messages
from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts.access.mirror import require
from accounts.web.pages import actor_of, reporting
from datasets.catalogue.uses import Use


def deletion_page(
    request: HttpRequest,
    row: Model,
    uses: Sequence[Use],
    delete: Callable[[], object],
    *,
    back: str,
    afterwards: str,
) -> HttpResponse:
    require(actor_of(request), "delete", row)
    kind = row._meta.verbose_name
    if request.method == "POST":
        with reporting(request):
            delete()
            messages.success(request, f"Deleted the {kind} {row}.")
            return redirect(afterwards)
    is_blocked = any(use.blocks for use in uses)
    context = {"row": row, "kind": kind, "uses": uses, "is_blocked": is_blocked, "back": back}
    return render(request, "datasets/delete.html", context)
