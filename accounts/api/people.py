from collections.abc import Sequence
from dataclasses import asdict
from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access import ranks
from accounts.access.actor import Actor
from accounts.access.mirror import find, visible
from accounts.api.endpoint import Endpoint
from accounts.errors import Denied, NotFound
from accounts.models import Invitation, Tenant, User, Workspace
from accounts.people import (
    forgetting,
    invitations,
    memberships,
    offboarding,
    onboarding,
    pausing,
    project_lists,
    tenancy,
)
from accounts.reports import effective_access

CAN_MANAGE_MEMBERS, CAN_ASSIGN_ROLES = (perms.MEMBERS_TEAM_MANAGE,), (perms.ROLES_TEAM_ASSIGN,)
# The routes that existing front ends call spell their fields in camel case.
# ruff: noqa: N815


class RoleField(serializers.CharField):
    """Accepts any value, so that every bad role gets the `Invalid role` error that lists roles."""

    def __init__(self) -> None:
        super().__init__(default="", allow_blank=True, allow_null=True)

    def run_validation(self, data: Any = serializers.empty) -> str:
        return "" if data is serializers.empty else str(data)[:100]


class Place(serializers.Serializer[None]):
    workspace = serializers.CharField(required=False, allow_null=True, help_text="Slug or id.")


class ProjectList(serializers.Serializer[None]):
    projects = serializers.ListField(
        child=serializers.CharField(max_length=100),
        required=False,
        allow_null=True,
        max_length=1000,
        help_text="The slugs of the only projects in which the role holds. Leave it out for all.",
    )


class RoleIn(Place, ProjectList):
    role = RoleField()


class RoleOut(serializers.Serializer[None]):
    success = serializers.BooleanField()
    message = serializers.CharField()
    userId = serializers.UUIDField()
    newRole = serializers.CharField()
    invited = serializers.BooleanField(
        required=False, help_text="Present if the role is only offered, until it is accepted."
    )
    link = serializers.CharField(
        required=False, allow_null=True, help_text="A new invitation's link, unless it is mailed."
    )


class InviteIn(RoleIn):
    email = serializers.CharField()
    name = serializers.CharField(default="", allow_blank=True)
    tenantId = serializers.CharField(required=False, allow_null=True, help_text="Id or slug.")
    viewId = serializers.CharField(required=False, allow_null=True)
    mail = serializers.BooleanField(default=True, help_text="False returns the link instead.")


class InviteOut(serializers.Serializer[None]):
    success = serializers.BooleanField()
    message = serializers.CharField()
    userId = serializers.UUIDField()
    role = serializers.CharField()
    invited = serializers.BooleanField(help_text="The role is only offered, until it is accepted.")
    link = serializers.CharField(allow_null=True, help_text="Null if mailed, or if none is needed.")
    expires_at = serializers.DateTimeField(allow_null=True)


class InvitationOut(serializers.Serializer[Invitation]):
    id = serializers.UUIDField()
    userId = serializers.UUIDField(source="user_id")
    email = serializers.CharField()
    role = serializers.CharField(source="role_id")
    workspace = serializers.CharField(source="workspace.slug", allow_null=True)
    state = serializers.CharField()
    expires_at = serializers.DateTimeField()
    projects = serializers.SerializerMethodField(help_text="Null for all.")

    def get_projects(self, invitation: Invitation) -> list[str] | None:
        actor = self.context.get("actor")
        return project_lists.slugs_of(actor, invitation.project_ids) if actor else None


class HeldOut(serializers.Serializer[None]):
    role = serializers.CharField()
    workspace = serializers.CharField(allow_null=True)
    projects = serializers.ListField(
        child=serializers.CharField(), required=False, help_text="Present if the role is limited."
    )
    paused = serializers.BooleanField(required=False, help_text="Present if the role is paused.")

    def to_representation(self, instance: Any) -> dict[str, Any]:
        shown = super().to_representation(instance)
        usual = {"projects": None, "paused": False}
        return {
            name: shown[name] for name in shown if name not in usual or shown[name] != usual[name]
        }


class UserOut(serializers.Serializer[User]):
    id = serializers.UUIDField()
    email = serializers.CharField()
    name = serializers.CharField()
    roles = serializers.SerializerMethodField(help_text="The roles that the person holds now.")
    invited = serializers.SerializerMethodField(help_text="They have an invitation to answer.")
    invitations = serializers.SerializerMethodField()

    @extend_schema_field(HeldOut(many=True))
    def get_roles(self, user: User) -> Any:
        return HeldOut(self.context["held"][user.pk], many=True).data

    def get_invited(self, user: User) -> bool:
        return bool(self.context.get("offers", {}).get(user.pk))

    @extend_schema_field(InvitationOut(many=True))
    def get_invitations(self, user: User) -> Any:
        offers = self.context.get("offers", {}).get(user.pk, [])
        return InvitationOut(offers, many=True, context=self.context).data


class Reach(serializers.Serializer[None]):
    everywhere = serializers.BooleanField(
        default=False, help_text="In every tenant, and not only the active tenant."
    )


class SectionOut(serializers.Serializer[None]):
    title = serializers.CharField()
    lines = serializers.ListField(child=serializers.CharField())
    note = serializers.CharField()


class ReportOut(serializers.Serializer[None]):
    changed = serializers.BooleanField()
    tenants = serializers.DictField(child=SectionOut(many=True))


def workspace_named(actor: Actor, body: dict[str, Any]) -> Workspace | None:
    return tenancy.find_workspace(actor, body["workspace"]) if body.get("workspace") else None


def invite(actor: Actor, body: dict[str, Any], workspace: Workspace | None) -> Response:
    done = onboarding.onboard(
        actor=actor,
        email=body["email"],
        role=body["role"],
        workspace=workspace,
        name=body["name"],
        by_mail=body["mail"],
        view=onboarding.find_view(actor, body["viewId"]) if body.get("viewId") else None,
        projects=body.get("projects"),
    )
    answer = {
        "success": True,
        "message": f"{done.user.email}: {done.change} {done.way_in}".strip(),
        "userId": done.user.pk,
        "role": done.role,
        "invited": not done.is_held,
        "link": done.link,
        "expires_at": done.invitation and done.invitation.expires_at,
    }
    return Response(answer, headers={"Cache-Control": "no-store"})


def set_role(
    actor: Actor,
    user_id: UUID | str,
    role: str,
    workspace: Workspace | None,
    projects: Sequence[str] | None = None,
) -> Response:
    done = memberships.assign_role(
        actor=actor, user_id=user_id, role=role, workspace=workspace, projects=projects
    )
    role, place = ranks.OTHER_NAMES.get(role, role), f" in {workspace.slug}" if workspace else ""
    place += project_lists.phrase(projects)
    state = "invited as" if done.invitation else "now"
    answer = {
        "success": True,
        "message": f"{done.user.email} is {state} {role}{place}.",
        "userId": done.user.pk,
        "newRole": role,
    }
    if done.invitation:
        answer |= {"invited": True, "link": done.link}
    return Response(answer, headers={"Cache-Control": "no-store"})


def list_people(endpoint: Endpoint, workspace_ids: Sequence[UUID] = ()) -> Response:
    actor = endpoint.actor
    held, offers = (
        effective_access.by_user(actor, workspace_ids),
        invitations.by_user(actor, workspace_ids),
    )
    paginator: Any = endpoint.paginator
    paginator.unsaved = [invitations.invitee(offers[pk][-1]) for pk in offers if pk not in held]
    members = visible(actor, User).filter(pk__in=held)
    return endpoint.listing(members, UserOut, held=held, offers=offers, actor=actor)


class Invite(Endpoint):
    needs = {"POST": CAN_MANAGE_MEMBERS}

    @extend_schema(request=InviteIn, responses=InviteOut)
    def post(self, request: Request) -> Response:
        """Invite someone to a role. A member whose email address is proved gets it at once."""
        actor, body = self.actor, self.body(InviteIn)
        if body.get("tenantId") in {None, str(actor.tenant.pk), actor.tenant.slug}:
            return invite(actor, body, workspace_named(actor, body))
        with actor.visiting(self._other_tenant(body["tenantId"])) as inside:
            return invite(inside, body, workspace_named(inside, body))

    def _other_tenant(self, reference: str) -> Tenant:
        if not (self.actor.is_platform_admin and self.actor.in_person):
            message = "`tenantId` is not the active tenant. Choose one of yours with `X-Tenant`."
            raise Denied(message, permission=perms.PLATFORM_ADMIN_CONFIGURE)
        for tenant in visible(self.actor, Tenant):
            if reference in {str(tenant.pk), tenant.slug}:
                return tenant
        raise NotFound("There is no such tenant.")


class Invitations(Endpoint):
    needs = {"GET": CAN_MANAGE_MEMBERS}

    @extend_schema(responses=InvitationOut(many=True))
    def get(self, request: Request) -> Response:
        """The invitations that can still be accepted."""
        rows = invitations.open_ones(self.actor).select_related("workspace")
        return self.listing(rows, InvitationOut, actor=self.actor)


class OneInvitation(Endpoint):
    needs = {"DELETE": CAN_MANAGE_MEMBERS}

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Withdraw an invitation."""
        invitations.revoke(actor=self.actor, invitation=find(self.actor, Invitation, pk=id))
        return Response(status=204)


class Users(Endpoint):
    needs = {"GET": CAN_MANAGE_MEMBERS}

    @extend_schema(responses=UserOut(many=True))
    def get(self, request: Request) -> Response:
        """The people whose roles, held or offered, reach a workspace that the caller manages."""
        return list_people(self)


class UserRole(Endpoint):
    needs = {"PUT": CAN_ASSIGN_ROLES}
    error_extras = {"success": False}

    @extend_schema(request=RoleIn, responses=RoleOut)
    def put(self, request: Request, id: str) -> Response:
        """Change someone's role or invitation: tenant-wide, unless `workspace` is given."""
        body = self.body(RoleIn)
        return set_role(
            self.actor, id, body["role"], workspace_named(self.actor, body), body.get("projects")
        )


class Pause(Endpoint):
    needs = dict.fromkeys(["PUT", "DELETE"], CAN_MANAGE_MEMBERS)

    @extend_schema(request=None, responses={204: None})
    def put(self, request: Request, id: UUID) -> Response:
        """Pause the person's roles that the caller manages. Their open parts are queued again."""
        pausing.set_paused(actor=self.actor, user_id=id, paused=True)
        return Response(status=204)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Resume the person's paused roles."""
        pausing.set_paused(actor=self.actor, user_id=id, paused=False)
        return Response(status=204)


class Confinement(Endpoint):
    needs = {"DELETE": CAN_MANAGE_MEMBERS}

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Stop confining a guest to their view."""
        memberships.lift_confinement(actor=self.actor, user_id=id)
        return Response(status=204)


class Offboarding(Endpoint):
    needs = dict.fromkeys(["GET", "PUT", "DELETE"], (perms.TENANT_ADMIN_MANAGE,))

    @extend_schema(parameters=[Reach], responses=ReportOut)
    def get(self, request: Request, id: UUID) -> Response:
        """What offboarding this person would do, and the files that they have fetched."""
        return _described(offboarding.preview(**self._arguments(id)))

    @extend_schema(request=None, parameters=[Reach], responses=ReportOut)
    def put(self, request: Request, id: UUID) -> Response:
        """Offboard a person. Safe to repeat."""
        return _described(offboarding.offboard(**self._arguments(id)))

    @extend_schema(parameters=[Reach], responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Give back the roles that the offboarding ended."""
        offboarding.reinstate(**self._arguments(id))
        return Response(status=204)

    def _arguments(self, id: UUID) -> dict[str, Any]:
        reach = self.query(Reach)
        if reach["everywhere"]:
            self.actor.require_on_platform(perms.USERS_ADMIN_DELETE)
        return {"actor": self.actor, "user": invitations.find_person(self.actor, id), **reach}


class PseudonymOut(serializers.Serializer[None]):
    pseudonym = serializers.CharField(help_text="The address that now stands for them.")


class Forgetting(Endpoint):
    needs = {"PUT": (perms.TENANT_ADMIN_MANAGE,)}

    @extend_schema(request=None, responses=PseudonymOut)
    def put(self, request: Request, id: UUID) -> Response:
        """Replace an offboarded person with a pseudonym, for good. Their work stays."""
        user = invitations.find_person(self.actor, id)
        return Response({"pseudonym": forgetting.forget(actor=self.actor, user=user)})


def _described(report: offboarding.Report) -> Response:
    tenants = {slug: [asdict(each) for each in found] for slug, found in report.tenants.items()}
    return Response({"changed": report.changed, "tenants": tenants})
