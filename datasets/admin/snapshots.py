from typing import Any

from django.contrib import admin

from accounts.access.actor import Actor
from accounts.admin.base import ScopedAdmin, ScopedFilter
from accounts.errors import Invalid
from datasets.models import ArrayFile, Pin, Snapshot, SnapshotItem
from datasets.versioning import snapshots


@admin.register(Snapshot)
class SnapshotAdmin(ScopedAdmin[Snapshot]):
    list_display = ["name", "project", "part_count", "author", "created_at"]
    list_select_related = ["project", "author"]
    list_filter = [("project", ScopedFilter)]
    search_fields = ["name"]
    add_fields = ["project", "name", "description"]

    def create(self, actor: Actor, values: dict[str, Any]) -> Snapshot:
        return snapshots.create_snapshot(actor=actor, filters={}, **values)


@admin.register(SnapshotItem)
class SnapshotItemAdmin(ScopedAdmin[SnapshotItem]):
    list_display = ["name", "snapshot", "split", "face_count"]
    list_select_related = ["snapshot"]
    list_filter = [("snapshot", ScopedFilter)]
    search_fields = ["name"]


@admin.register(Pin)
class PinAdmin(ScopedAdmin[Pin]):
    list_display = ["name", "project", "snapshot"]
    list_filter = [("project", ScopedFilter)]
    add_fields = ["name", "snapshot"]
    edit_fields = ["snapshot"]
    deletable = True

    def create(self, actor: Actor, values: dict[str, Any]) -> Pin:
        return snapshots.set_pin(actor=actor, **values)

    def change(self, actor: Actor, row: Pin, form: Any) -> None:
        if row.snapshot.project_id != row.project_id:
            raise Invalid(f"Choose a snapshot of the project {row.project}.")
        snapshots.set_pin(actor=actor, snapshot=row.snapshot, name=row.name)

    def remove(self, actor: Actor, row: Pin) -> None:
        snapshots.remove_pin(actor=actor, pin=row)


@admin.register(ArrayFile)
class ArrayFileAdmin(ScopedAdmin[ArrayFile]):
    list_display = ["__str__", "requested_at", "ended_at", "error"]
    list_filter = ["kind", ("workspace", ScopedFilter)]
