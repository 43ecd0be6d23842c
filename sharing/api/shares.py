from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.access.mirror import find, visible
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from datasets.api.snapshots import CREATES, SnapshotEndpoint
from datasets.models import Part, Snapshot
from sharing.audience import share_links, shares
from sharing.models import Link, PartShare


class ShareOut(serializers.Serializer[PartShare]):
    id = serializers.UUIDField(read_only=True)
    email = serializers.CharField(max_length=254)
    level = serializers.ChoiceField(PartShare.Level.values)
    waiting = serializers.BooleanField(
        read_only=True, help_text="For an invitation to be accepted, or the address to be proved."
    )


class LinkOut(serializers.Serializer[Link]):
    id = serializers.UUIDField(read_only=True)
    part = serializers.UUIDField(source="part_id", read_only=True, allow_null=True)
    snapshot = serializers.UUIDField(source="snapshot_id", read_only=True, allow_null=True)
    allow_download = serializers.BooleanField(default=False)
    expires_at = serializers.DateTimeField(required=False, help_text="In seven days by default.")
    view_count = serializers.IntegerField(read_only=True)
    state = serializers.CharField(read_only=True)


class NewLink(LinkOut):
    url = serializers.CharField(read_only=True, help_text="Shown only when the link is made.")


def link_to(endpoint: Endpoint, target: Part | Snapshot) -> Response:
    link, url = share_links.create_link(
        actor=endpoint.actor, target=target, **endpoint.body(LinkOut)
    )
    return Response({**LinkOut(link).data, "url": url}, 201, headers={"Cache-Control": "no-store"})


class Shares(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN, "POST": ANYONE_SIGNED_IN}

    @extend_schema(responses=ShareOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """Whom a part is shared with. Someone who can't share it sees only their own share."""
        return self.listing(
            visible(self.actor, PartShare).filter(part=self.row(Part, pk=id)), ShareOut
        )

    @extend_schema(request=ShareOut, responses=ShareOut)
    def post(self, request: Request, id: UUID) -> Response:
        """Share a part with a member of the tenant or someone invited, or change their level."""
        part = self.row(Part, pk=id)
        share = shares.share_part(actor=self.actor, part=part, **self.body(ShareOut))
        share.waiting = visible(self.actor, PartShare).filter(pk=share.pk, waiting=True).exists()
        return Response(ShareOut(share).data)


class OneShare(Endpoint):
    needs = {"DELETE": ANYONE_SIGNED_IN}

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Remove a share."""
        shares.unshare(actor=self.actor, share=self.row(PartShare, pk=id))
        return Response(status=204)


class PartLinks(Endpoint):
    needs = {"POST": ANYONE_SIGNED_IN}

    @extend_schema(request=LinkOut, responses={201: NewLink})
    def post(self, request: Request, id: UUID) -> Response:
        """Make a link that shows a part to someone with no account."""
        return link_to(self, self.row(Part, pk=id))


class SnapshotLinks(SnapshotEndpoint):
    needs = {"POST": CREATES}

    @extend_schema(request=LinkOut, responses={201: NewLink})
    def post(self, request: Request, project: str, name: str) -> Response:
        """Make a link that shows a snapshot's parts to someone with no account."""
        return link_to(self, self.snapshot(name))


class Links(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}

    @extend_schema(responses=LinkOut(many=True))
    def get(self, request: Request) -> Response:
        """The links to whatever the caller may share."""
        return self.listing(visible(self.actor, Link), LinkOut)


class OneLink(Endpoint):
    needs = {"DELETE": ANYONE_SIGNED_IN}

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Revoke a link."""
        share_links.revoke_link(actor=self.actor, link=find(self.actor, Link, pk=id))
        return Response(status=204)
