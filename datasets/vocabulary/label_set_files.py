"""Writes a label set as a JSON file, and reads one into a workspace."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from django.db import transaction
from rest_framework import serializers

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import Conflict, Invalid
from accounts.models import Workspace
from accounts.plumbing.validation import describe_errors
from datasets.models import LabelClass, LabelSet
from datasets.models.label_sets import EDITABLE, FeatureKind
from datasets.vocabulary import fields as label_fields
from datasets.vocabulary import label_sets
from datasets.vocabulary.labels import Classes

LARGEST_FILE = 2**20


class ClassInFile(serializers.Serializer[None]):
    """A class. Its name alone, as a string, is accepted too."""

    name = serializers.CharField()
    colour = serializers.CharField(required=False)
    description = serializers.CharField(required=False, allow_blank=True)
    feature = serializers.ChoiceField(FeatureKind.values, required=False, allow_blank=True)
    retired = serializers.BooleanField(required=False)
    merged_into = serializers.CharField(
        required=False, allow_null=True, help_text="The name of the class that it became."
    )

    def to_internal_value(self, data: Any) -> Any:
        given = {"name": data} if isinstance(data, str) else data
        if isinstance(given, dict) and (unknown := sorted(given.keys() - set(self.fields))):
            known = ", ".join(self.fields)
            raise serializers.ValidationError({unknown[0][:40]: f"A class has only: {known}."})
        return super().to_internal_value(given)


class WithFields(serializers.Serializer[Any]):
    """A serializer's own `fields` attribute is taken, so this one can't be declared."""

    def get_fields(self) -> dict[str, Any]:
        definitions = label_fields.FieldDefinition(many=True, required=False)
        return {**super().get_fields(), "fields": definitions}


class LabelSetFile(WithFields):
    name = serializers.CharField()
    classes = serializers.ListField(
        child=ClassInFile(), min_length=1, max_length=label_sets.MOST_CLASSES
    )


@dataclass
class Imported:
    name: str
    created: bool
    id: UUID | None = None
    added: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)
    not_in_file: list[str] = field(default_factory=list)


def export(label_set: LabelSet) -> dict[str, Any]:
    classes = Classes.of(label_set.pk)
    return {
        "name": label_set.name,
        "classes": [
            {name: each[name] for name in EDITABLE}
            | {"merged_into": classes.names.get(each["merged_into"])}
            for each in classes.all
        ],
        **({"fields": label_fields.described(classes)} if classes.fields else {}),
    }


def parse(content: bytes) -> dict[str, Any]:
    """The `name` and `classes` of a file, in UTF-8 or UTF-16, with or without a byte order mark."""
    if len(content) > LARGEST_FILE:
        raise Invalid(f"A label set's file has at most {LARGEST_FILE // 2**20} MB.")
    try:
        given = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise Invalid(f"The file is not JSON in UTF-8: {error}") from error
    if not isinstance(given, dict):
        raise Invalid('The file must hold an object, such as {"name": "…", "classes": ["…"]}.')
    file = LabelSetFile(data=given)
    if not file.is_valid():
        raise Invalid(describe_errors(file.errors))
    return dict(file.validated_data)


@transaction.atomic
def import_label_set(
    *,
    actor: Actor,
    workspace: Workspace,
    name: str,
    classes: Sequence[Mapping[str, Any]],
    dry_run: bool = False,
    fields: Sequence[Mapping[str, Any]] = (),
) -> Imported:
    """Creates the label set, or updates the workspace's own of that name.

    Classes are matched by name, and only what the file gives is changed. A class or a field that
    the file leaves out stays as it is, because labels may use it.
    """
    for permission in (perms.LABELS_TEAM_UPDATE, perms.LABELS_TEAM_READ):
        actor.require(permission, workspace.pk)
    names = [each["name"] for each in classes]
    if twice := [each for each, count in Counter(names).items() if count > 1]:
        raise Invalid(f"The class {twice[0][:80]} is listed twice.")
    label_sets.hold_names(workspace.pk)
    label_set = visible(actor, LabelSet).filter(workspace=workspace, name=name).first()
    result = Imported(name, created=label_set is None)
    if label_set is None:
        label_set = label_sets.create_label_set(
            actor=actor, workspace=workspace, name=name, classes=[]
        )
    label_sets.hold_classes(label_set.pk)
    rows = {row.name: row for row in label_set.classes.all()}
    result.not_in_file = [each for each in rows if each not in names]
    result.added = [each for each in names if each not in rows]
    for given in classes:
        try:
            if _write_class(actor, label_set, rows, given) and given["name"] not in result.added:
                result.changed.append(given["name"])
        except Invalid as refusal:
            raise Invalid(f"The class {given['name'][:80]!r}: {refusal.message}") from refusal
    for given in classes:
        if target := given.get("merged_into"):
            _note_merge(rows, given["name"], target, is_new=given["name"] in result.added)
    changed_fields = label_fields.save_fields(actor=actor, label_set=label_set, given=fields)
    result.changed += [f"the field {name}" for name in changed_fields]
    if result.added or result.changed:
        details = {"added": result.added, "changed": result.changed}
        audit.record(actor, "label_set.imported", label_set, **details)
    result.id = None if dry_run and result.created else label_set.pk
    transaction.set_rollback(dry_run)
    return result


def _write_class(
    actor: Actor, label_set: LabelSet, rows: dict[str, LabelClass], given: Mapping[str, Any]
) -> bool:
    """Adds or edits one class, keeps `rows` up to date, and returns whether it edited it."""
    name, wanted = given["name"], {key: given[key] for key in EDITABLE if key in given}
    if name not in rows:
        first = {key: wanted[key] for key in ("name", "description", "feature") if key in wanted}
        rows[name] = label_sets.add_class(actor=actor, label_set=label_set, **first)
    if all(getattr(rows[name], key) == value for key, value in wanted.items()):
        return False
    rows[name] = label_sets.edit_class(actor=actor, label_class=rows[name], **wanted)
    return True


def _note_merge(rows: dict[str, LabelClass], name: str, target: str, *, is_new: bool) -> None:
    row, into = rows[name], rows.get(target)
    if into and row.merged_into == into.number:
        return
    if not is_new:
        raise Conflict(
            f"The file merges {name} into {target[:80]}, which would change labels. "
            "Merge the class first."
        )
    is_a_target = any(each.merged_into == row.number for each in rows.values())
    if into is None or into is row or into.merged_into is not None or is_a_target:
        raise Invalid(f"{name} must be merged into another listed class that is not itself merged.")
    row.retired, row.merged_into = True, into.number
    row.save(update_fields=["retired", "merged_into"])
