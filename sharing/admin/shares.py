from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from accounts.access.actor import Actor
from accounts.admin.base import ScopedAdmin, ScopedFilter
from accounts.errors import Invalid
from accounts.web.pages import actor_of
from sharing.audience import share_links, shares
from sharing.models import Link, PartShare


@admin.register(PartShare)
class ShareAdmin(ScopedAdmin[PartShare]):
    list_display = ["part", "email", "level", "waiting", "created_at"]
    list_select_related = ["part"]
    list_filter = ["level", ("workspace", ScopedFilter)]
    search_fields = ["email", "part__name"]
    hidden_fields = ["user"]
    edit_fields = ["level"]
    deletable = True

    def change(self, actor: Actor, row: PartShare, form: Any) -> None:
        shares.share_part(actor=actor, part=row.part, email=row.email, level=row.level)

    def remove(self, actor: Actor, row: PartShare) -> None:
        shares.unshare(actor=actor, share=row)


@admin.register(Link)
class LinkAdmin(ScopedAdmin[Link]):
    list_display = [
        "__str__",
        "part",
        "snapshot",
        "creator",
        "state",
        "allow_download",
        "view_count",
        "expires_at",
    ]
    list_select_related = ["part", "snapshot", "creator"]
    list_filter = [("workspace", ScopedFilter)]
    add_fields = ["snapshot", "allow_download", "expires_at"]
    actions = ["revoke"]

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {"expires_at": timezone.now() + share_links.USUAL_LIFETIME}

    def create(self, actor: Actor, values: dict[str, Any]) -> Link:
        if (snapshot := values.pop("snapshot")) is None:
            raise Invalid("Choose a snapshot. A link to one part is made on that part's page.")
        link, url = share_links.create_link(actor=actor, target=snapshot, **values)
        link.url = url  # type: ignore[attr-defined]
        return link

    def response_add(
        self, request: HttpRequest, obj: Any, *args: Any, **kwargs: Any
    ) -> HttpResponse:
        return self.page(request, "admin/address.html", f"A link to {obj.snapshot}", url=obj.url)

    @admin.action(description="Revoke the selected links")
    def revoke(self, request: HttpRequest, selected: QuerySet[Link]) -> None:
        for link in selected:
            share_links.revoke_link(actor=actor_of(request), link=link)
        messages.success(request, "The links no longer work.")
