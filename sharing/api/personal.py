from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.access.mirror import find, visible
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from datasets.access import masking
from datasets.models import Part
from sharing.content import personal
from sharing.models import Bookmark, Notification


class BookmarkOut(serializers.Serializer[Bookmark]):
    kind = serializers.CharField()
    id = serializers.UUIDField(source="part_id")
    part_id = serializers.CharField(source="part.name")
    touched_at = serializers.DateTimeField()


class NotificationOut(serializers.Serializer[Notification]):
    id = serializers.UUIDField()
    kind = serializers.CharField()
    text = serializers.CharField()
    path = serializers.CharField()
    created_at = serializers.DateTimeField()
    read_at = serializers.DateTimeField(allow_null=True)


class Deed(serializers.Serializer[None]):
    created_at = serializers.DateTimeField()
    action = serializers.CharField()
    target = serializers.CharField()


class Deeds(serializers.Serializer[None]):
    results = Deed(many=True)
    next = serializers.CharField(allow_null=True)


class Bookmarks(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}
    ordering = "-id"

    @extend_schema(responses=BookmarkOut(many=True))
    def get(self, request: Request) -> Response:
        """The caller's favourite and recently viewed parts."""
        page = self.paginate_queryset(visible(self.actor, Bookmark)) or []
        rows = masking.attach_parts(self.actor, page)
        return self.get_paginated_response([BookmarkOut(row).data for row in rows])


class Favourite(Endpoint):
    needs = {"PUT": ANYONE_SIGNED_IN, "DELETE": ANYONE_SIGNED_IN}

    @extend_schema(request=None, responses={204: None})
    def put(self, request: Request, id: UUID) -> Response:
        """Make a part a favourite."""
        personal.mark(
            actor=self.actor, part=find(self.actor, Part, pk=id), kind=Bookmark.Kind.FAVOURITE
        )
        return Response(status=204)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Take a part off the favourites."""
        personal.unmark(
            actor=self.actor, part=find(self.actor, Part, pk=id), kind=Bookmark.Kind.FAVOURITE
        )
        return Response(status=204)


class Notifications(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN, "POST": ANYONE_SIGNED_IN}
    ordering = "-id"

    @extend_schema(responses=NotificationOut(many=True))
    def get(self, request: Request) -> Response:
        """The caller's notifications, newest first."""
        return self.listing(visible(self.actor, Notification), NotificationOut)

    @extend_schema(request=None, responses={204: None})
    def post(self, request: Request) -> Response:
        """Mark all of the caller's notifications as read."""
        personal.mark_all_read(actor=self.actor)
        return Response(status=204)


class Activity(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}

    @extend_schema(responses=Deeds)
    def get(self, request: Request) -> Response:
        """The last hundred things that the caller did in this tenant."""
        return Response({"results": personal.activity(), "next": None})
