"""What the API and the parts page ask of a bulk change, and which parts that comes to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self
from uuid import UUID

from rest_framework import serializers

from accounts.access.actor import Actor
from accounts.errors import Invalid
from accounts.plumbing.validation import Strict, describe_errors
from datasets.catalogue.filters import PartFilter, filter_parts, parts_of
from datasets.models import Project
from datasets.models.projects import HIGHEST_PRIORITY
from datasets.vocabulary.tagging import MOST_TAGS

MOST_NAMED = 100_000


class BulkFilter(Strict, PartFilter):
    pass


class BulkArguments(Strict):
    tags = serializers.DictField(
        child=serializers.CharField(), required=False, help_text="For `tag`. Other tags stay."
    )
    remove_tags = serializers.ListField(
        child=serializers.CharField(max_length=60),
        max_length=MOST_TAGS,
        required=False,
        help_text="For `tag`: keys.",
    )
    split = serializers.CharField(required=False, allow_blank=True, help_text="Empty clears it.")
    priority = serializers.IntegerField(
        min_value=-HIGHEST_PRIORITY, max_value=HIGHEST_PRIORITY, required=False
    )
    annotator = serializers.CharField(required=False, help_text="For `assign`: an email or an id.")
    to_project = serializers.CharField(required=False, help_text="For `move`: a slug.")


class BulkChangeIn(BulkArguments):
    action = serializers.CharField(
        help_text="`tag`, `split`, `priority`, `assign`, `unassign`, `requeue`, `release`, `move` "
        "or `delete`."
    )
    ids = serializers.ListField(
        child=serializers.UUIDField(), max_length=MOST_NAMED, required=False
    )
    part_ids = serializers.ListField(
        child=serializers.CharField(trim_whitespace=False, max_length=300),
        max_length=MOST_NAMED,
        required=False,
        help_text="Names, in place of `ids`.",
    )
    filters = BulkFilter(required=False)
    all = serializers.BooleanField(default=False, help_text="Needed to take every part.")
    dry_run = serializers.BooleanField(default=False)
    expect = serializers.IntegerField(
        required=False, help_text="A dry run's `count`. 409 if the count is now another."
    )


class Choice(NamedTuple):
    ids: list[UUID]
    # The names or ids that were asked for, and are not among the parts that pass the filters.
    missing: list[str]


@dataclass(frozen=True)
class BulkRequest:
    action: str
    arguments: Mapping[str, Any]
    filters: Mapping[str, Any]
    ids: list[UUID] | None = None
    part_ids: list[str] | None = None
    all: bool = False
    dry_run: bool = False
    expect: int | None = None
    # For a change from a table: each part's own tags.
    own_tags: Mapping[UUID, Mapping[str, str]] | None = None

    @classmethod
    def parse(cls, data: Any) -> Self:
        form = BulkChangeIn(data=data)
        if not form.is_valid():
            raise Invalid(describe_errors(form.errors))
        given = dict(form.validated_data)
        names = BulkArguments().fields.keys()
        arguments = {name: given.pop(name) for name in names if name in given}
        return cls(arguments=arguments, filters=given.pop("filters", {}), **given)

    @property
    def all_arguments(self) -> Mapping[str, Any]:
        own = {} if self.own_tags is None else {"own_tags": self.own_tags}
        return {**self.arguments, **own}

    def choose(self, actor: Actor, project: Project) -> Choice:
        if self.ids is not None and self.part_ids is not None:
            raise Invalid("Give `ids` or `part_ids`, but not both.")
        column, asked = ("name", self.part_ids) if self.ids is None else ("id", self.ids)
        narrows = any(value != [] or name == "part_id" for name, value in self.filters.items())
        if asked is None and not narrows and not self.all:
            raise Invalid("Say which parts, with `part_ids`, `ids`, `filters` or `all`.")
        rows = filter_parts(parts_of(actor, project), self.filters, actor=actor).order_by("id")
        if asked is None:
            return Choice(list(rows.values_list("id", flat=True)), [])
        found = dict(rows.filter(**{f"{column}__in": asked}).values_list(column, "id"))
        missing = [str(each) for each in dict.fromkeys(asked) if each not in found]
        return Choice(list(found.values()), missing)
