from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find, visible
from accounts.api.endpoint import Endpoint
from accounts.people import tenancy
from accounts.plumbing import links
from datasets.catalogue import projects
from sharing.intake import orders
from sharing.models import IntakeForm, Order
from sharing.models.orders import Stage

RUNS = (perms.INTAKES_TEAM_MANAGE,)


class FormOut(serializers.Serializer[IntakeForm]):
    id = serializers.UUIDField(read_only=True)
    title = serializers.CharField()
    introduction = serializers.CharField(default="", allow_blank=True, max_length=2000)
    workspace = serializers.CharField(required=False, write_only=True)
    key = serializers.CharField(read_only=True)
    is_open = serializers.BooleanField(read_only=True)
    url = serializers.SerializerMethodField()

    def get_url(self, form: IntakeForm) -> str:
        return links.link_to("intake", form.key)


class Move(serializers.Serializer[None]):
    stage = serializers.ChoiceField(Stage.values)
    project = serializers.CharField(
        required=False, help_text="A project's slug. Needed to leave `intake`."
    )


class OrderOut(serializers.Serializer[Order]):
    id = serializers.UUIDField()
    title = serializers.CharField()
    description = serializers.CharField()
    client_name = serializers.CharField()
    client_email = serializers.CharField()
    stage = serializers.ChoiceField(Stage.values)
    feedback = serializers.CharField()
    client_approved = serializers.BooleanField()
    admin_notes = serializers.CharField()


class StatusURL(serializers.Serializer[None]):
    url = serializers.CharField()


class IntakeForms(Endpoint):
    needs = {"GET": RUNS, "POST": RUNS}

    @extend_schema(responses=FormOut(many=True))
    def get(self, request: Request) -> Response:
        """The intake forms of the caller's workspaces."""
        return self.listing(visible(self.actor, IntakeForm), FormOut)

    @extend_schema(request=FormOut, responses={201: FormOut})
    def post(self, request: Request) -> Response:
        """Open an intake form at an unguessable URL."""
        body = self.body(FormOut)
        body["workspace"] = tenancy.choose_workspace(self.actor, body.get("workspace"), *RUNS)
        return Response(FormOut(orders.create_form(actor=self.actor, **body)).data, 201)


class Orders(Endpoint):
    needs = {"GET": RUNS}

    @extend_schema(responses=OrderOut(many=True))
    def get(self, request: Request) -> Response:
        """For staff: the orders of the caller's workspaces."""
        return self.listing(visible(self.actor, Order), OrderOut)


class OneOrder(Endpoint):
    needs = {"DELETE": RUNS}

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Delete an order and its files. Parts that were made of them stay."""
        orders.delete_order(actor=self.actor, order=self.row(Order, pk=id))
        return Response(status=204)


class OrderStage(Endpoint):
    needs = {"PUT": RUNS}

    @extend_schema(request=Move, responses=OrderOut)
    def put(self, request: Request, id: UUID) -> Response:
        """Accept an order into a project, or change its stage. The client is told by mail."""
        order, body = self.row(Order, pk=id), self.body(Move)
        project = projects.find_project(self.actor, body["project"]) if "project" in body else None
        orders.advance(actor=self.actor, order=order, stage=body["stage"], project=project)
        return Response(OrderOut(find(self.actor, Order, pk=id)).data)


class OrderToken(Endpoint):
    needs = {"POST": RUNS}

    @extend_schema(request=None, responses=StatusURL)
    def post(self, request: Request, id: UUID) -> Response:
        """Give an order a new status URL. The old URL stops working."""
        url = orders.replace_token(actor=self.actor, order=self.row(Order, pk=id))
        return Response({"url": url}, headers={"Cache-Control": "no-store"})
