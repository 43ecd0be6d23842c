"""Offboarding in the admin: a preview, then the same report once it is done."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from accounts import perms
from accounts.access.mirror import find
from accounts.admin.base import ScopedAdmin
from accounts.errors import Refusal
from accounts.models import User
from accounts.people import invitations, offboarding
from accounts.web.pages import actor_of, reporting
from accounts.web.pagination import uuid_from


def offboard(admin: ScopedAdmin[Any], request: HttpRequest) -> HttpResponse:
    actor, given = actor_of(request), request.POST or request.GET
    everywhere = bool(given.get("everywhere"))
    actor.require(perms.USERS_ADMIN_DELETE if everywhere else perms.TENANT_ADMIN_MANAGE, None)
    ids = [uuid_from({"user": each}, "user") for each in given.getlist("user")]
    users = [invitations.find_person(actor, each) for each in ids]
    return report(admin, request, users, everywhere=everywhere, apply=request.method == "POST")


def report(
    admin: ScopedAdmin[Any],
    request: HttpRequest,
    users: Sequence[User],
    *,
    everywhere: bool,
    apply: bool,
) -> HttpResponse:
    """Offboards all of `users` or none, and renders the report. Without `apply`, it rolls back.

    One transaction covers them all, so a preview notices if together they are the last admins.
    """
    actor, reports, problems = actor_of(request), [], []
    with transaction.atomic():
        for user in users:
            try:
                reports.append(offboarding.offboard(actor=actor, user=user, everywhere=everywhere))
            except Refusal as refusal:
                problems.append(f"{user.email}: {refusal.message}")
        done = apply and not problems
        transaction.set_rollback(not done)
    who = users[0].email if len(users) == 1 else f"{len(users)} people"
    where = "everywhere" if everywhere else f"from {actor.tenant.name}"
    title = f"Offboarded {who} {where}" if done else f"Offboard {who} {where}?"
    context = {"reports": reports, "problems": problems, "done": done, "everywhere": everywhere}
    return admin.page(request, "admin/offboard.html", title, **context)


@require_POST
def reinstate(request: HttpRequest, id: UUID) -> HttpResponse:
    actor = actor_of(request)
    user = find(actor, User, pk=id)
    with reporting(request, f"{user.email} has their roles back. Their old keys stay revoked."):
        offboarding.reinstate(actor=actor, user=user, everywhere=not user.is_active)
    return redirect("admin:accounts_user_change", id)
