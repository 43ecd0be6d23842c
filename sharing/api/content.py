from typing import Any
from uuid import UUID

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find, visible
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.api.parsing import uploaded_bytes
from accounts.api.people import workspace_named
from datasets.catalogue import projects
from datasets.models import Status
from sharing.audience import saved_views
from sharing.content import guidelines
from sharing.models import Guideline, IntakeForm, SavedView

SAVES, WRITES = (perms.VIEWS_TEAM_MANAGE,), (perms.CUSTOM_PAGES_TEAM_MANAGE,)


class ViewFields(serializers.Serializer[SavedView]):
    id = serializers.UUIDField(read_only=True)
    name = serializers.CharField()
    description = serializers.CharField(required=False, allow_blank=True, max_length=2000)
    annotation_status = serializers.ChoiceField(Status.values, default="", allow_blank=True)
    split = serializers.CharField(default="", allow_blank=True)
    source = serializers.CharField(default="", allow_blank=True)  # type: ignore[assignment]
    tags = serializers.DictField(child=serializers.CharField(), default=dict)


class ViewIn(ViewFields):
    project = serializers.CharField(
        required=False, help_text="A project's slug. Give this or `form`."
    )
    form = serializers.UUIDField(required=False, help_text="An intake form's id.")


class PageFields(serializers.Serializer[Guideline]):
    title = serializers.CharField()
    body = serializers.CharField(max_length=50_000)


class PageIn(PageFields):
    workspace = serializers.CharField(
        required=False, allow_null=True, help_text="Omit for a default of the whole tenant."
    )
    project = serializers.CharField(
        required=False, allow_null=True, help_text="A slug, for a page of that project alone."
    )


class PageOut(PageFields):
    id = serializers.UUIDField()
    workspace_id = serializers.UUIDField(allow_null=True)
    project_id = serializers.UUIDField(allow_null=True)
    html = serializers.SerializerMethodField()

    def get_html(self, guideline: Guideline) -> str:
        return guidelines.as_html(guideline)


class Views(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN, "POST": SAVES}

    @extend_schema(responses=ViewFields(many=True))
    def get(self, request: Request) -> Response:
        """The saved views that the caller can see."""
        return self.listing(visible(self.actor, SavedView), ViewFields)

    @extend_schema(request=ViewIn, responses={201: ViewFields})
    def post(self, request: Request) -> Response:
        """Save a view. Inviting a guest with its id as `viewId` confines them to it."""
        body = self.body(ViewIn)
        body["project"] = (
            projects.find_project(self.actor, body["project"]) if "project" in body else None
        )
        body["form"] = find(self.actor, IntakeForm, pk=body["form"]) if "form" in body else None
        return Response(
            ViewFields(saved_views.save_view(actor=self.actor, view=SavedView(**body))).data, 201
        )


class OneView(Endpoint):
    needs = {"PUT": SAVES, "DELETE": SAVES}

    @extend_schema(request=ViewFields, responses=ViewFields)
    def put(self, request: Request, id: UUID) -> Response:
        """Replace a view's name and filters."""
        view, body = self.row(SavedView, pk=id), self.body(ViewFields)
        saved_views.save_view(actor=self.actor, view=_changed(view, body), changed=body.keys())
        return Response(ViewFields(view).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Delete a view. Its guests then see nothing."""
        saved_views.delete_view(actor=self.actor, view=self.row(SavedView, pk=id))
        return Response(status=204)


class Guidelines(Endpoint):
    needs = {"GET": (perms.CUSTOM_PAGES_TEAM_READ,), "POST": WRITES}

    @extend_schema(responses=PageOut(many=True))
    def get(self, request: Request) -> Response:
        """The tenant's default guidelines, and those of the caller's workspaces."""
        return self.listing(visible(self.actor, Guideline), PageOut)

    @extend_schema(request=PageIn, responses={201: PageOut})
    def post(self, request: Request) -> Response:
        """Write a guideline page."""
        body = self.body(PageIn)
        slug = body.get("project")
        body["project"] = projects.find_project(self.actor, slug) if slug else None
        page = Guideline(
            **{**body, "tenant": self.actor.tenant, "workspace": workspace_named(self.actor, body)}
        )
        return Response(
            PageOut(guidelines.save_guideline(actor=self.actor, guideline=page)).data, 201
        )


class OneGuideline(Endpoint):
    needs = {"PUT": WRITES, "DELETE": WRITES}

    @extend_schema(request=PageFields, responses=PageOut)
    def put(self, request: Request, id: UUID) -> Response:
        """Replace a guideline page's title and text."""
        page = _changed(self.row(Guideline, pk=id), self.body(PageFields))
        return Response(PageOut(guidelines.save_guideline(actor=self.actor, guideline=page)).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Delete a guideline page."""
        guidelines.delete_guideline(actor=self.actor, guideline=self.row(Guideline, pk=id))
        return Response(status=204)


class OnePicture(Endpoint):
    reads_request_itself = True
    needs = {"PUT": WRITES}
    parser_classes = [MultiPartParser]

    @extend_schema(request={"application/octet-stream": OpenApiTypes.BINARY}, responses=PageOut)
    def put(self, request: Request, id: UUID, name: str) -> Response:
        """Store the picture that a page shows with `![what it is](name)`."""
        page, content = self.row(Guideline, pk=id), uploaded_bytes(request)
        guidelines.add_picture(actor=self.actor, guideline=page, name=name, content=content)
        return Response(PageOut(page).data)


def _changed(row: Any, values: dict[str, Any]) -> Any:
    for name, value in values.items():
        setattr(row, name, value)
    return row
