from typing import Any

from django.contrib import admin
from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest
from django.utils.html import format_html

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.admin.base import ScopedAdmin, ScopedFilter
from accounts.web.pages import actor_of
from datasets.catalogue import filters, part_readers, parts
from datasets.models import (
    Blob,
    CanonicalLabels,
    ClassExample,
    LabelImport,
    Part,
    PartEvent,
    PartTag,
    PendingPush,
    StandIn,
    is_original,
)
from datasets.models.blobs import BULKY
from datasets.models.parts import DETAILS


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
    edit_fields = [*DETAILS, "visibility"]
    hidden_fields = ["project_slug", "label_set", "blob_hash", "canonical", "name_key"]
    readonly_fields = ["viewer"]
    deletable = True
    change_form_template = "admin/part.html"

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        originals = queryset.filter(is_original())
        found, may_repeat = super().get_search_results(request, originals, search_term)
        aliased = filters.known_by_alias([search_term.strip()])
        return (found | originals.filter(aliased) if aliased else found), may_repeat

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


@admin.register(PartEvent)
class PartEventAdmin(ScopedAdmin[PartEvent]):
    list_display = ["created_at", "project_slug", "part", "action", "reason", "actor", "person"]
    list_select_related = ["actor", "person"]
    list_filter = [("workspace", ScopedFilter)]
    search_fields = ["part_id__exact", "project_slug", "person__email"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[PartEvent]:
        its_part = visible(actor_of(request), Part).filter(pk=OuterRef("part_id"))
        return super().get_queryset(request).annotate(part_name=Subquery(its_part.values("name")))

    def part(self, event: Any) -> str:
        """The part's name, or its id once it has been deleted."""
        return str(event.part_name or event.part_id)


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


@admin.register(PendingPush)
class PendingPushAdmin(ScopedAdmin[PendingPush]):
    list_display = ["created_at", "part", "author", "error"]
    list_select_related = ["part", "author"]


@admin.register(ClassExample)
class ClassExampleAdmin(ScopedAdmin[ClassExample]):
    list_display = ["created_at", "label_class", "part"]
    list_select_related = ["label_class", "part"]
    hidden_fields = ["png"]


@admin.register(StandIn)
class StandInAdmin(ScopedAdmin[StandIn]):
    list_display = ["created_at", "original", "purpose", "annotator", "agreeing_faces"]
    list_select_related = ["original", "annotator"]
    list_filter = ["purpose"]
