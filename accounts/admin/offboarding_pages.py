"""Offboarding, reinstating and forgetting people in the admin."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find
from accounts.admin.base import ScopedAdmin
from accounts.errors import Denied, Refusal
from accounts.models import User
from accounts.people import forgetting, invitations, offboarding
from accounts.web.pages import actor_of, reporting
from accounts.web.pagination import uuid_from


def offboard(admin: ScopedAdmin[Any], request: HttpRequest) -> HttpResponse:
    actor, given = actor_of(request), request.POST or request.GET
    everywhere = bool(given.get("everywhere"))
    actor.require(perms.USERS_ADMIN_DELETE if everywhere else perms.TENANT_ADMIN_MANAGE, None)
    users = _named(actor, given)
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
    if done and not any(each.changed for each in reports):
        title = f"Nothing changed, as {who} had no access left to end"
    context = {"reports": reports, "problems": problems, "done": done, "everywhere": everywhere}
    return admin.page(request, "admin/offboard.html", title, **context)


@require_POST
def reinstate(request: HttpRequest, id: UUID) -> HttpResponse:
    actor = actor_of(request)
    user = find(actor, User, pk=id)
    with reporting(request):
        if offboarding.reinstate(actor=actor, user=user, everywhere=not user.is_active):
            ended = "Their old sign-ins, keys, shares and links stay ended."
            messages.success(request, f"{user.email} has their roles back. {ended}")
        else:
            messages.warning(request, f"There is no offboarded role to give {user.email} back.")
    return redirect("admin:accounts_user_change", id)


def forget(
    admin: ScopedAdmin[Any], request: HttpRequest, users: Sequence[User] = ()
) -> HttpResponse:
    """Asks whether to forget `users`. With none, the request names them, and a POST does it."""
    actor, given = actor_of(request), request.POST or request.GET
    actor.require(perms.TENANT_ADMIN_MANAGE, None)
    is_confirmed = request.method == "POST" and not users
    users = users or _named(actor, given)
    if not is_confirmed:
        title = f"Forget {users[0].email if len(users) == 1 else f'{len(users)} people'}?"
        return admin.page(request, "admin/forget.html", title, users=users)
    for user in users:
        with reporting(request, "", Denied):
            pseudonym = forgetting.forget(actor=actor, user=user)
            messages.success(request, f"Forgotten. Their work is now that of {pseudonym}.")
    return redirect("admin:accounts_user_changelist")


def _named(actor: Actor, given: QueryDict) -> list[User]:
    ids = [uuid_from({"user": each}, "user") for each in given.getlist("user")]
    return [invitations.find_person(actor, each) for each in ids]
