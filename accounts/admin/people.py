from contextlib import suppress
from functools import partial
from typing import Any
from uuid import UUID

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import path
from django.views.decorators.http import require_POST

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.admin import offboarding_pages, onboarding_pages
from accounts.admin.base import ScopedAdmin
from accounts.errors import Denied, Invalid, NotFound
from accounts.models import SupabaseLink, User
from accounts.models.memberships import NEVER_PAUSED, Ending
from accounts.people import invitations, memberships, pausing, project_lists
from accounts.reports import effective_access
from accounts.web.pages import actor_of, reporting
from accounts.web.pagination import uuid_from

INVITED_SHOWN = 50


class AccessFilter(admin.SimpleListFilter):
    title, parameter_name = "role here", "role"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        held = effective_access.by_user(actor_of(request))
        roles = sorted({held_role.role for found in held.values() for held_role in found})
        return [*((role, role) for role in roles), ("none", "None any more")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[User]) -> QuerySet[User]:
        if not self.value():
            return queryset
        held = effective_access.by_user(actor_of(request))
        if self.value() == "none":
            return queryset.exclude(pk__in=held)
        chosen = [pk for pk, found in held.items() if any(h.role == self.value() for h in found)]
        return queryset.filter(pk__in=chosen)


@require_POST
def _set_paused(request: HttpRequest, id: UUID) -> HttpResponse:
    actor, paused = actor_of(request), "resume" not in request.POST
    user = memberships.find_member(actor, id)
    with reporting(request, pausing.describe(user, paused=paused), Denied):
        pausing.set_paused(actor=actor, user_id=id, paused=paused)
    return redirect("admin:accounts_user_change", id)


@admin.register(User)
class UserAdmin(ScopedAdmin[User]):
    list_filter = [AccessFilter]
    search_fields = ["email", "name"]
    ordering = ["email"]
    fields = ["email", "name", "is_active", "address_proved_at", "created_at"]
    actions = ["offboard", "forget"]
    change_form_template = "admin/person.html"
    change_list_template = "admin/people.html"

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        held = effective_access.by_user(actor_of(request))

        def roles(user: User) -> str:
            return "; ".join(map(str, held[user.pk])) or "None here"

        return ["email", "name", roles, "is_active"]

    def get_urls(self) -> list[Any]:
        def route(pattern: str, view: Any, name: str) -> Any:
            return path(pattern, self.admin_site.admin_view(view), name=f"accounts_user_{name}")

        return [
            route("import/", partial(onboarding_pages.from_file, self), "import"),
            route("offboard/", partial(offboarding_pages.offboard, self), "offboard"),
            route("forget/", partial(offboarding_pages.forget, self), "forget"),
            route("<uuid:id>/reinstate/", offboarding_pages.reinstate, "reinstate"),
            route("<uuid:id>/pause/", _set_paused, "pause"),
            *super().get_urls(),
        ]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.admin_site.has_permission(request)

    def has_offboard_permission(self, request: HttpRequest) -> bool:
        return actor_of(request).can(perms.TENANT_ADMIN_MANAGE, None)

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return onboarding_pages.one_person(self, request)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        """Adds a separate list of invited people, whose user rows the tenant can't read yet."""
        wanted = request.GET.get("q", "").strip().lower()
        offers = [
            each
            for found in invitations.by_user(actor_of(request)).values()
            for each in found
            if wanted in each.email or wanted in each.name.lower()
        ]
        invited = {"invited": offers[::-1][:INVITED_SHOWN], "invited_count": len(offers)}
        return super().changelist_view(request, {**(extra_context or {}), **invited})

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        if self.get_object(request, object_id) is None:
            with suppress(Invalid, NotFound):
                actor = actor_of(request)
                person = invitations.find_person(actor, uuid_from({"id": object_id}, "id"))
                offers = invitations.by_user(actor)[person.pk]
                return self.page(
                    request,
                    "admin/invitee.html",
                    person.email,
                    person=person,
                    invited=offers,
                    can_offboard=bool(offers) and self.has_offboard_permission(request),
                    can_forget=not offers and self.has_offboard_permission(request),
                )
        return super().change_view(request, object_id, form_url, extra_context)

    @admin.action(description="Offboard the selected people", permissions=["offboard"])
    def offboard(self, request: HttpRequest, selected: QuerySet[User]) -> HttpResponse:
        return offboarding_pages.report(
            self, request, list(selected), everywhere=False, apply=False
        )

    @admin.action(description="Forget the selected people", permissions=["offboard"])
    def forget(self, request: HttpRequest, selected: QuerySet[User]) -> HttpResponse:
        return offboarding_pages.forget(self, request, list(selected))

    def extra_context(self, actor: Actor, user: User) -> dict[str, Any]:
        held = list(memberships.of(actor, user.pk).select_related("workspace").order_by("id"))
        is_other = user.pk != actor.user_id
        in_tenant = is_other and user.is_active and actor.can(perms.TENANT_ADMIN_MANAGE, None)
        everywhere = is_other and actor.can_on_platform(perms.USERS_ADMIN_DELETE)
        has_role = any(each.ended_at is None for each in held)
        was_offboarded = not has_role and any(each.ending == Ending.OFFBOARDED for each in held)
        invited = invitations.by_user(actor)[user.pk]
        pausable = [e for e in held if e.ended_at is None and e.role_id not in NEVER_PAUSED]
        return {
            "memberships": [
                (each, project_lists.slugs_of(actor, each.project_ids)) for each in held
            ],
            "can_pause": is_other and any(not each.paused_at for each in pausable),
            "can_resume": is_other and any(each.paused_at for each in pausable),
            "invited": invited,
            "supabase": visible(actor, SupabaseLink).filter(user=user).first(),
            "effective": effective_access.effective_permissions(actor, user),
            "can_offboard": in_tenant and bool(has_role or invited),
            "can_offboard_everywhere": everywhere and user.is_active,
            "can_reinstate": not user.forgotten_at
            and ((in_tenant and was_offboarded) or (everywhere and not user.is_active)),
            "can_forget": is_other
            and actor.can(perms.TENANT_ADMIN_MANAGE, None)
            and not (has_role or invited or user.forgotten_at),
        }
