from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.defaultfilters import pluralize
from django.utils.html import format_html, format_html_join

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.admin.base import ScopedAdmin, ScopedFilter
from accounts.plumbing import links
from accounts.web.pages import actor_of
from sharing.intake import orders
from sharing.models import IntakeForm, Order, OrderFile
from sharing.models.orders import Stage


@admin.register(IntakeForm)
class IntakeFormAdmin(ScopedAdmin[IntakeForm]):
    list_display = ["title", "workspace", "is_open", "address"]
    add_fields = ["title", "workspace", "introduction"]
    edit_fields = ["title", "introduction", "is_open"]
    hidden_fields = ["key"]
    readonly_fields = ["address"]

    def address(self, form: IntakeForm) -> str:
        return format_html('<a href="{0}">{0}</a>', links.link_to("intake", form.key))

    def create(self, actor: Actor, values: dict[str, Any]) -> IntakeForm:
        return orders.create_form(actor=actor, **values)


@admin.register(Order)
class OrderAdmin(ScopedAdmin[Order]):
    list_display = ["title", "client_name", "stage", "client_approved", "project", "created_at"]
    list_select_related = ["project"]
    list_filter = ["stage", ("workspace", ScopedFilter)]
    search_fields = ["title", "client_name", "client_email"]
    edit_fields = ["stage", "project", "admin_notes"]
    readonly_fields = ["files"]
    actions = ["replace_token", "delete_waiting"]
    deletable = True

    def files(self, order: Order) -> str:
        attached = OrderFile.objects.filter(order=order).select_related("part").order_by("id")
        rows = [
            (file.name, f"{file.size:,}", file.part.state_label if file.part else "not a part")
            for file in attached
        ]
        return format_html_join("", "<div>{} ({} bytes): {}</div>", rows) or "None yet"

    def change(self, actor: Actor, row: Order, form: Any) -> None:
        if {"stage", "project"}.intersection(form.changed_data):
            orders.advance(actor=actor, order=row, stage=row.stage, project=row.project)
        if "admin_notes" in form.changed_data:
            row.save(update_fields=["admin_notes"])
            audit.record(actor, "order.noted", row)

    def remove(self, actor: Actor, row: Order) -> None:
        orders.delete_order(actor=actor, order=row)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """What the confirmation page lists. Django can't see what the database cascades to."""
        attached = OrderFile.objects.filter(order__in=objs).order_by("name")
        names = list(attached.values_list("name", flat=True))
        listed = [*map(str, objs), [f"Its file {name}" for name in names]]
        return listed, {"orders": len(objs), "order files": len(names)}, set(), []

    @admin.action(description="Delete the selected orders that are not accepted")
    def delete_waiting(
        self, request: HttpRequest, selected: QuerySet[Order]
    ) -> HttpResponse | None:
        waiting = list(selected.filter(stage=Stage.INTAKE))
        if not waiting:
            messages.error(request, "These have been accepted. Delete one on its own page.")
            return None
        if "confirmed" not in request.POST:
            title = "Delete these orders and their files?"
            return self.page(request, "admin/delete_orders.html", title, orders=waiting)
        for order in waiting:
            orders.delete_order(actor=actor_of(request), order=order)
        messages.success(request, f"Deleted {len(waiting)} order{pluralize(waiting)}.")
        return None

    @admin.action(description="Replace the client's address")
    def replace_token(self, request: HttpRequest, selected: QuerySet[Order]) -> HttpResponse | None:
        if len(selected) != 1:
            messages.error(request, "Choose one order.")
            return None
        url = orders.replace_token(actor=actor_of(request), order=selected[0])
        return self.page(
            request, "admin/address.html", f"The new address of {selected[0]}", url=url
        )


@admin.register(OrderFile)
class OrderFileAdmin(ScopedAdmin[OrderFile]):
    list_display = ["name", "size", "part", "created_at"]
    list_select_related = ["part"]
    hidden_fields = ["order"]
