"""Tags parts from a spreadsheet, as a bulk change."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from uuid import UUID

from accounts import perms
from accounts.access.actor import Actor
from accounts.errors import Invalid
from datasets.bulk import changes
from datasets.bulk.actions import FROM_TABLE
from datasets.bulk.requests import BulkRequest
from datasets.catalogue.filters import parts_of
from datasets.models import BulkChange, Project
from datasets.tables import reading
from datasets.vocabulary import tagging

_MOST_LISTED = 1000


@dataclass
class Report:
    """With a `question`, the table has not been read, and all else is empty."""

    question: reading.Question | None = None
    id_column: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    count: int = 0
    # The first part's name and tags, which show how the cells were read.
    example: str = ""
    unmatched_count: int = 0
    unmatched: list[str] = field(default_factory=list)
    refused_count: int = 0
    refused: list[str] = field(default_factory=list)
    preview: changes.Preview | None = None
    change: BulkChange | None = None


def tag_from_table(
    *, actor: Actor, project: Project, content: bytes, answers: reading.Answers, dry_run: bool
) -> Report:
    """An empty cell leaves a part's tag as it is. A row that can't be used is left out."""
    actor.require(perms.PARTS_TEAM_READ, project.workspace_id, project.pk)
    try:
        table = reading.read(
            content, dict(parts_of(actor, project).values_list("name", "id")), answers
        )
    except reading.Question as question:
        return Report(question)
    clean = tagging.cleaner(actor, project.workspace_id, table.columns.values())
    tags, refused = _by_part(table.rows, clean)
    unmatched = [
        f"{row.written[:200]} (row {row.number})".strip() for row in table.rows if not row.part
    ]
    report = Report(None, table.id_column, table.columns, table.notes, len(tags))
    report.unmatched_count, report.unmatched = len(unmatched), unmatched[:_MOST_LISTED]
    report.refused_count, report.refused = len(refused), refused[:_MOST_LISTED]
    for row in islice((row for row in table.rows if row.part in tags), 1):
        report.example = f"{row.written}: {', '.join(map('='.join, clean(row.tags).items()))}"
    arguments = {"keys": list(table.columns.values())}
    request = BulkRequest(FROM_TABLE.name, arguments, {}, ids=list(tags), own_tags=tags)
    if dry_run:
        report.preview = changes.preview(actor=actor, project=project, request=request)
    elif tags:
        report.change = changes.start(actor=actor, project=project, request=request)
    return report


def _by_part(
    rows: list[reading.Row], clean: Callable[[dict[str, str]], dict[str, str]]
) -> tuple[dict[UUID, dict[str, str]], list[str]]:
    """Each part's tags, and a sentence for each row that is refused."""
    found: dict[UUID, dict[str, str]] = {}
    refused, spoilt = [], set()
    for row in rows:
        if row.part and row.tags:
            try:
                tags, earlier = clean(row.tags), found.get(row.part, {})
                if clashes := [
                    key for key in earlier if tags.get(key, earlier[key]) != earlier[key]
                ]:
                    raise Invalid(f"An earlier row gives this part another {clashes[0]}.")
                found[row.part] = earlier | tags
            except Invalid as refusal:
                refused.append(f"{row.written[:200]} (row {row.number}): {refusal.message}")
                spoilt.add(row.part)
    return {part: tags for part, tags in found.items() if part not in spoilt}, refused
