from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest

from accounts.access.actor import Actor
from accounts.admin.base import ScopedAdmin, ScopedFilter
from accounts.errors import Conflict
from accounts.models import Departure, Invitation, Membership, Role
from accounts.models.invitations import still_open
from accounts.models.roles import PLATFORM_ADMIN
from accounts.people import invitations, memberships, project_lists
from accounts.web.pages import actor_of, reporting


@admin.register(Membership)
class MembershipAdmin(ScopedAdmin[Membership]):
    list_display = ["user", "role", "workspace", "view_id", "paused_at", "ending"]
    list_select_related = ["user", "role", "workspace"]
    list_filter = ["role", ("workspace", ScopedFilter), ("ended_at", admin.EmptyFieldListFilter)]
    search_fields = ["user__email", "user__name"]
    edit_fields = ["role", "project_ids"]
    actions = ["remove_from_workspace", "lift_confinement"]

    def has_change_permission(self, request: HttpRequest, obj: Membership | None = None) -> bool:
        return not (obj and obj.ended_at) and super().has_change_permission(request, obj)

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        roles = Role.objects.exclude(name=PLATFORM_ADMIN)
        return super().formfield_for_foreignkey(db_field, request, queryset=roles, **kwargs)

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name != "project_ids":
            return super().formfield_for_dbfield(db_field, request, **kwargs)
        return forms.TypedMultipleChoiceField(
            label="Projects",
            choices=[(pk, slug) for pk, slug, _ in project_lists.known(actor_of(request))],
            coerce=UUID,
            empty_value=None,
            required=False,
            widget=forms.CheckboxSelectMultiple,
            help_text="The role holds only in the projects that you tick. Tick none for all.",
        )

    def change(self, actor: Actor, row: Membership, form: Any) -> None:
        done = memberships.assign_role(
            actor=actor,
            user_id=row.user_id,
            role=row.role_id,
            workspace=row.workspace,
            projects=project_lists.slugs_of(actor, row.project_ids),
        )
        if done.invitation:
            raise Conflict(
                f"The address of {done.user.email} is not proved, so this role needs an "
                "invitation. Use “Give a role” on their page."
            )

    @admin.action(description="Remove from the workspace")
    def remove_from_workspace(self, request: HttpRequest, selected: QuerySet[Membership]) -> None:
        for held in selected.filter(ended_at=None):
            if held.workspace is None:
                messages.error(request, f"{held} is tenant-wide. Offboard them instead.")
                continue
            with reporting(request, f"Removed {held.user} from {held.workspace}."):
                memberships.remove_member(
                    actor=actor_of(request), user_id=held.user_id, workspace=held.workspace
                )

    @admin.action(description="Lift the confinement to a view")
    def lift_confinement(self, request: HttpRequest, selected: QuerySet[Membership]) -> None:
        for held in selected.filter(ended_at=None).exclude(view_id=None):
            with reporting(request, f"{held.user} is no longer confined."):
                memberships.lift_confinement(actor=actor_of(request), user_id=held.user_id)


@admin.register(Departure)
class DepartureAdmin(ScopedAdmin[Departure]):
    list_display = ["user", "left_at"]
    list_select_related = ["user"]


class OpenFilter(admin.SimpleListFilter):
    title = parameter_name = "state"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("open", "Open")]

    def queryset(
        self, request: HttpRequest, queryset: QuerySet[Invitation]
    ) -> QuerySet[Invitation]:
        return queryset.filter(still_open()) if self.value() else queryset


@admin.register(Invitation)
class InvitationAdmin(ScopedAdmin[Invitation]):
    list_display = ["email", "role", "workspace", "state", "invited_by", "expires_at"]
    list_select_related = ["role", "workspace", "invited_by"]
    list_filter = [OpenFilter, ("workspace", ScopedFilter)]
    search_fields = ["email", "name"]
    # The tenant can't read the user's row until they accept.
    hidden_fields = ["user"]
    actions = ["revoke"]

    @admin.action(description="Withdraw the selected invitations")
    def revoke(self, request: HttpRequest, selected: QuerySet[Invitation]) -> None:
        for invitation in selected:
            if invitations.revoke(actor=actor_of(request), invitation=invitation):
                messages.success(request, f"The invitation of {invitation.email} is withdrawn.")
                continue
            invitation.refresh_from_db(fields=["accepted_at"])
            messages.warning(
                request,
                f"The invitation of {invitation.email} was accepted. Offboard them instead."
                if invitation.accepted_at
                else f"The invitation of {invitation.email} had ended already.",
            )
