from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.html import format_html

from accounts.access.actor import Actor
from accounts.admin.base import ScopedAdmin, ScopedFilter
from datasets.catalogue import part_readers, parts
from datasets.models import Blob, CanonicalLabels, LabelImport, Part, PartTag, StandIn, is_original
from datasets.models.blobs import BULKY


class FailedFilter(admin.SimpleListFilter):
    title = parameter_name = "problem"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("failed", "Failed")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.filter(error__gt="") if self.value() else queryset


@admin.register(Part)
class PartAdmin(ScopedAdmin[Part]):
    list_display = ["name", "project_slug", "status", "face_count", "split", "error"]
    list_filter = [("project", ScopedFilter), "status", FailedFilter]
    search_fields = ["name"]
    edit_fields = ["split", "source", "visibility", "priority"]
    hidden_fields = ["project_slug", "label_set", "blob_hash", "canonical", "name_key"]
    readonly_fields = ["viewer"]
    deletable = True
    change_form_template = "admin/part.html"

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        return super().get_search_results(request, queryset.filter(is_original()), search_term)

    def extra_context(self, actor: Actor, row: Part) -> dict[str, Any]:
        fetches = (
            part_readers.fetches(actor)
            .filter(target_id__in=[row.pk, row.workspace_id])
            .order_by("-id")
        )
        return {"readers": part_readers.readers(actor, row), "fetches": fetches[:50]}

    def viewer(self, part: Part) -> str:
        return format_html('<a href="{}">Open in 3D</a>', part.get_absolute_url())

    def change(self, actor: Actor, row: Part, form: Any) -> None:
        changes = {name: form.cleaned_data[name] for name in form.changed_data}
        parts.edit_part(actor=actor, part=Part.objects.get(pk=row.pk), **changes)

    def remove(self, actor: Actor, row: Part) -> None:
        parts.delete_part(actor=actor, part=row)


@admin.register(Blob)
class BlobAdmin(ScopedAdmin[Blob]):
    list_display = ["__str__", "workspace", "size", "face_count", "unit", "error"]
    search_fields = ["sha256__startswith"]
    hidden_fields = [*BULKY, "tenant", "shape_key", "shape_measures"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Blob]:
        return super().get_queryset(request).defer(*BULKY)


@admin.register(PartTag)
class PartTagAdmin(ScopedAdmin[PartTag]):
    list_display = ["key", "value", "part"]
    list_select_related = ["part"]
    search_fields = ["key", "value"]


@admin.register(CanonicalLabels)
class CanonicalLabelsAdmin(ScopedAdmin[CanonicalLabels]):
    list_display = ["created_at", "part", "approved_by"]
    list_select_related = ["part", "approved_by"]


@admin.register(LabelImport)
class LabelImportAdmin(ScopedAdmin[LabelImport]):
    list_display = ["created_at", "part", "author", "approved", "pending"]
    list_select_related = ["part", "author"]


@admin.register(StandIn)
class StandInAdmin(ScopedAdmin[StandIn]):
    list_display = ["created_at", "original", "purpose", "annotator", "agreeing_faces"]
    list_select_related = ["original", "annotator"]
    list_filter = ["purpose"]
