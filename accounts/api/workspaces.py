from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import visible
from accounts.api import people
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.models import Workspace
from accounts.people import memberships, tenancy


class Renaming(serializers.Serializer[Workspace]):
    name = serializers.CharField()


class WorkspaceOut(Renaming):
    id = serializers.UUIDField(read_only=True)
    slug = serializers.CharField()
    name = serializers.CharField(default="")


class WorkspaceDetail(WorkspaceOut):
    contents = serializers.DictField(child=serializers.IntegerField(), help_text="By kind of row.")


class MemberIn(people.ProjectList):
    email = serializers.CharField()
    role = people.RoleField()
    name = serializers.CharField(default="", allow_blank=True)
    mail = serializers.BooleanField(default=True)


class MemberRole(people.ProjectList):
    role = people.RoleField()


class Workspaces(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN, "POST": (perms.TENANT_ADMIN_MANAGE,)}

    @extend_schema(responses=WorkspaceOut(many=True))
    def get(self, request: Request) -> Response:
        """The workspaces that the caller's roles reach."""
        return self.listing(visible(self.actor, Workspace), WorkspaceOut)

    @extend_schema(request=WorkspaceOut, responses={201: WorkspaceOut})
    def post(self, request: Request) -> Response:
        """Create a workspace. Only a tenant-wide admin can."""
        workspace = tenancy.create_workspace(actor=self.actor, **self.body(WorkspaceOut))
        return Response(WorkspaceOut(workspace).data, status=201)


class WorkspaceEndpoint(Endpoint):
    @property
    def workspace(self) -> Workspace:
        return tenancy.find_workspace(self.actor, self.kwargs["workspace"])


class OneWorkspace(WorkspaceEndpoint):
    needs = {
        "GET": (perms.WORKSPACES_TEAM_MANAGE,),
        "PATCH": (perms.WORKSPACES_TEAM_MANAGE,),
        "DELETE": (perms.TENANT_ADMIN_MANAGE,),
    }

    @extend_schema(responses=WorkspaceDetail)
    def get(self, request: Request, workspace: str) -> Response:
        """A workspace, with counts of what it holds."""
        found = self.workspace
        self.actor.require(perms.WORKSPACES_TEAM_MANAGE, found.pk)
        return Response(
            {**WorkspaceOut(found).data, "contents": tenancy.contents(self.actor, found)}
        )

    @extend_schema(request=Renaming, responses=WorkspaceOut)
    def patch(self, request: Request, workspace: str) -> Response:
        """Rename a workspace."""
        found = self.workspace
        tenancy.rename_workspace(actor=self.actor, workspace=found, **self.body(Renaming))
        return Response(WorkspaceOut(found).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, workspace: str) -> Response:
        """Delete a workspace that has no projects or orders, with all else that it holds."""
        tenancy.delete_workspace(actor=self.actor, workspace=self.workspace)
        return Response(status=204)


class Members(WorkspaceEndpoint):
    needs = {"GET": people.CAN_MANAGE_MEMBERS, "POST": people.CAN_MANAGE_MEMBERS}

    @extend_schema(responses=people.UserOut(many=True))
    def get(self, request: Request, workspace: str) -> Response:
        """Everyone whose role, held or offered, reaches the workspace or the whole tenant."""
        found = self.workspace
        self.actor.require(perms.MEMBERS_TEAM_MANAGE, found.pk)
        return people.list_people(self, [found.pk])

    @extend_schema(request=MemberIn, responses=people.InviteOut)
    def post(self, request: Request, workspace: str) -> Response:
        """Invite someone to a role on the workspace."""
        found = self.workspace
        return people.invite(self.actor, self.body(MemberIn), found)


class Member(WorkspaceEndpoint):
    needs = {"PUT": people.CAN_ASSIGN_ROLES, "DELETE": people.CAN_MANAGE_MEMBERS}
    error_extras = {"success": False}

    @extend_schema(request=MemberRole, responses=people.RoleOut)
    def put(self, request: Request, workspace: str, id: UUID) -> Response:
        """Change someone's role on the workspace."""
        body = self.body(MemberRole)
        return people.set_role(self.actor, id, body["role"], self.workspace, body.get("projects"))

    @extend_schema(responses={204: None})
    def delete(self, request: Request, workspace: str, id: UUID) -> Response:
        """End someone's role on the workspace."""
        memberships.remove_member(actor=self.actor, user_id=id, workspace=self.workspace)
        return Response(status=204)
