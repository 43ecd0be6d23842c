"""A push has two steps: ask where to upload, then add the parts.

Each file succeeds or is refused by itself, and repeating either step is safe.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import timedelta
from operator import attrgetter
from typing import Any, Literal
from uuid import UUID

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import rules_for
from accounts.errors import Conflict, Invalid, Refusal, TooLarge
from accounts.models import AuditEvent
from accounts.plumbing import locks
from accounts.plumbing.validation import validate
from accounts.rls import call
from datasets.catalogue import history
from datasets.catalogue.filters import parts_of
from datasets.files import staging
from datasets.files.bundles import Bundle
from datasets.ingest import label_imports, namesakes, revisions, tasks
from datasets.models import Blob, LabelImport, Part, PendingPush, Project, Status
from datasets.names import composed, validate_part_name
from datasets.storage import store
from datasets.vocabulary import field_values, tagging
from datasets.vocabulary.labels import Classes, Instances

Outcome = Literal["upload", "stored", "created", "replaced", "updated", "unchanged", "refused"]
# The statuses in which a part accepts pushed pre-labels: nobody has started labelling it.
TAKES_PRE_LABELS = {Status.UNANNOTATED, Status.PRE_LABELED}
# How the error from the SQL function `reported_as_broken` begins.
_REPORTED_AS_BROKEN = "An annotator reported"


@dataclass(frozen=True)
class File:
    part_id: str
    sha256: str
    size: int = 0
    labels: Mapping[str, str] | None = None
    instances: Instances = ()
    labels_by_name: bool = False
    # The hashes that the file would have with other line endings.
    other_sha256: Sequence[str] = ()
    match_content: namesakes.ContentMatch = "similar_name"
    part_fields: Mapping[str, Any] | None = None
    instance_fields: Sequence[Mapping[str, Any]] | None = None

    @property
    def hashes(self) -> list[str]:
        return [self.sha256, *self.other_sha256]


@dataclass(frozen=True)
class Options:
    replace: bool = False
    approved: bool = False
    split: str = ""
    source: str = ""
    tags: Mapping[str, str] = field(default_factory=dict)
    keep_labels: bool = False
    labels_from_colours: bool = False
    explode: bool = False
    hold: bool = False


@dataclass
class Result:
    part_id: str
    outcome: Outcome
    message: str = ""
    url: str | None = None
    id: UUID | None = None
    same_content_as: str | None = None
    approval_dropped: bool = False
    known_as: str | None = None
    is_pending: bool = False


@dataclass
class Plan:
    results: list[Result]
    # A `url`, and the `sha256` of each file to upload there, in order.
    bundle: dict[str, Any] | None = None


def plan_uploads(
    *, actor: Actor, project: Project, files: Sequence[File], options: Options
) -> list[Result]:
    """For each file: a URL to upload it to, or that it is stored already, or why it is refused."""
    return plan_push(actor=actor, project=project, files=files, options=options).results


def plan_push(*, actor: Actor, project: Project, files: Sequence[File], options: Options) -> Plan:
    """`plan_uploads`, with a bundle that can be uploaded in place of its small files."""
    push = _Push(actor, project, files, options)
    files = [push.as_stored(file) for file in files]
    known = staging.stored(actor, project.workspace_id, [file.sha256 for file in files])
    results, wanted = [], {}
    for sent, file in zip(push.files, files, strict=True):
        try:
            push.check(file)
        except Refusal as refusal:
            results.append(Result(file.part_id, "refused", refusal.message))
            continue
        if file.sha256 in known:
            results.append(Result(file.part_id, "stored"))
        else:
            url = staging.upload_url(actor, project.workspace_id, file.sha256, file.size)
            results.append(Result(file.part_id, "upload", url=url))
            wanted[sent.sha256] = sent.size
    plan = Plan(results)
    if len((bundle := Bundle.of_small_files(wanted)).sizes) > 1:
        url = staging.upload_url(actor, project.workspace_id, bundle.name, bundle.size)
        plan.bundle = {"url": url, "sha256": list(bundle.sizes)}
    if urls := sum(result.url is not None for result in results):
        expires_at = timezone.now() + timedelta(seconds=staging.UPLOAD_SECONDS)
        details = {"files": urls, "expires_at": expires_at, "signer": store().signer}
        audit.record(actor, "upload.signed", project, **details)
    return plan


@transaction.atomic
def add_parts(
    *,
    actor: Actor,
    project: Project,
    files: Sequence[File],
    options: Options,
    bundle: Sequence[str] = (),
) -> list[Result]:
    """`bundle` has the hashes of the files that were uploaded as one, in order."""
    push = _Push(actor, project, files, options)
    hashes = {push.as_stored(file).sha256 for file in files}
    bundled = Bundle.named_by(bundle, {f.sha256: f.size for f in files}) if bundle else None
    blobs, problems = staging.accept(actor, project.workspace_id, hashes, bundled)
    return _add(push, blobs, problems)


@transaction.atomic
def add_stored_files(
    *, actor: Actor, project: Project, files: Sequence[File], options: Options, blobs: list[Blob]
) -> list[Result]:
    """`add_parts` for files that a worker has stored, or read, for the actor."""
    return _add(_Push(actor, project, files, options), {each.sha256: each for each in blobs}, {})


def _add(push: "_Push", blobs: dict[str, Blob], problems: dict[str, str]) -> list[Result]:
    push.lock_and_reload()
    results = []
    for sent in push.files:
        file = push.as_stored(sent)
        try:
            push.check(file)
            if file.sha256 not in blobs:
                raise Invalid(
                    problems.get(file.sha256, "Its part has just changed. Push it again.")
                )
            results.append(result := push.add(file, blobs[file.sha256]))
            if file.sha256 != sent.sha256:
                result.message = f"Only its line endings differ. {result.message}".strip()
        except Refusal as refusal:
            results.append(Result(file.part_id, "refused", refusal.message))
    push.save()
    return results


class _Push:
    """One batch. It gathers the changes, and writes them with a fixed number of statements."""

    def __init__(self, actor: Actor, project: Project, files: Sequence[File], options: Options):
        for permission in (perms.PARTS_OWN_CREATE, perms.PARTS_TEAM_READ):
            actor.require(permission, project.workspace_id, project.pk)
        if options.keep_labels and not options.replace:
            raise Invalid("Labels are kept only when a file is replaced, so ask for both.")
        if options.hold and options.approved:
            raise Invalid("Approved parts don't wait for the queue, so they can't be held.")
        has_labels = any(file.labels is not None for file in files)
        if has_labels and (options.labels_from_colours or options.explode):
            raise Invalid("Labels can't be given for files that are split, or labelled by colour.")
        if options.approved or options.keep_labels or options.labels_from_colours or has_labels:
            actor.require(perms.ANNOTATIONS_TEAM_REVIEW, project.workspace_id, project.pk)
        names = Counter(file.part_id for file in files)
        if repeated := [name for name, count in names.items() if count > 1]:
            raise Invalid(f"The push names {repeated[0]} more than once.")
        validate(Part(split=options.split, source=options.source), only=["split", "source"])

        self.actor, self.project, self.files, self.options = actor, project, files, options
        self.tags = tagging.clean(actor, project.workspace_id, options.tags)
        self.classes = Classes.of(project.label_set_id)
        self.parts = parts_of(actor, project)
        self.existing = self._load_existing()
        # The first file of the batch for each part, by the part's id or else its composed name.
        self.first_files: dict[UUID | str, str] = {}
        self.existing_tags: dict[UUID, dict[str, str]] = {}
        self.last_imports: dict[UUID, LabelImport] = {}
        self.first_names: dict[str, str] = {}
        self.created: list[Part] = []
        self.restated: list[Part] = []
        # The id of the file that each of these parts is to have.
        self.reprocessed: dict[UUID, UUID] = {}
        self.imports: list[LabelImport] = []
        self.pending: list[PendingPush] = []
        self.accepted: list[UUID] = []
        self.events: list[AuditEvent] = []

    def lock_and_reload(self) -> None:
        """Waits for other pushes to this project, and reloads the parts they may have changed."""
        locks.hold(f"push {self.project.pk}")
        self.existing = self._load_existing()
        ids = [part.pk for part in self.existing.values()]
        self.existing_tags = tagging.tags_of(ids)
        self.last_imports = {
            row.part_id: row for row in LabelImport.objects.filter(part_id__in=ids)
        }
        twins = self.parts.filter(blob_hash__in=[file.sha256 for file in self.files])
        self.first_names = dict(twins.order_by("-id").values_list("blob_hash", "name"))

    def as_stored(self, file: File) -> File:
        """The file, with its part's hash if the two differ only in line endings."""
        part = self.existing.get(file.part_id)
        return (
            replace(file, sha256=part.blob_hash) if part and part.blob_hash in file.hashes else file
        )

    def check(self, file: File) -> None:
        try:
            validate_part_name(file.part_id)
        except ValidationError as error:
            raise Invalid(error.messages[0]) from error
        if file.size > settings.MAX_FILE_BYTES:
            raise TooLarge(f"The file is over the limit of {settings.MAX_FILE_BYTES // 2**20} MB.")
        part = self.existing.get(file.part_id)
        identity = part.pk if part else composed(file.part_id)
        if (first := self.first_files.setdefault(identity, file.part_id)) != file.part_id:
            raise Conflict(f"This is the same part as {first}, which is in the push too.")
        if part and part.blob_hash != file.sha256:
            if not self.options.replace:
                raise Conflict(
                    "A part of this name has other content. Use --replace to replace it."
                )
            self._require_change(part)

    def add(self, file: File, blob: Blob) -> Result:
        labels = None if self.options.explode else self._labels(file, blob)
        part = self.existing.get(file.part_id)
        if part:
            self.accepted.append(part.pk)
        if self.options.explode or (part and part.face_count and not blob.is_ready):
            part, result = self._leave_to_worker(file, blob, part, labels)
            labels = None
        elif part is None:
            part, result = self._create(file, blob), Result(file.part_id, "created")
        elif part.blob_id != blob.pk:
            self.reprocessed[part.pk] = blob.pk
            self.restated.append(part)
            if labels is None and self.options.keep_labels:
                labels = revisions.labels_to_keep(self.actor, part, self.last_imports.get(part.pk))
            is_dropped = revisions.is_approved(part) and not (labels and labels.approved)
            result = Result(file.part_id, "replaced", approval_dropped=is_dropped)
        else:
            labels, result = self._revisit(part, blob, labels)

        result.part_id, result.id = file.part_id, part.pk
        if part.name != file.part_id:
            result.known_as = part.name
            result.message = f"It is the part {part.name}. {result.message}".strip()
        if result.outcome in {"created", "replaced"}:
            first = self.first_names.setdefault(blob.sha256, part.name)
            result.same_content_as = first if first != part.name else None
        if labels is not None:
            labels.workspace_id, labels.part, labels.author = (
                part.workspace_id,
                part,
                self.actor.user,
            )
            self.imports.append(labels)
        if result.outcome != "unchanged":
            details = {"outcome": result.outcome, "sha256": blob.sha256, "labels": bool(labels)}
            self.events.append(audit.event(self.actor, "part.pushed", part, **details))
        return result

    def save(self) -> None:
        Part.objects.bulk_create(self.created)
        history.lock(
            Part.objects.filter(pk__in=[*self.reprocessed, *(p.pk for p in self.restated)])
        )
        for part_id, blob_id in sorted(self.reprocessed.items()):
            call("reprocess_part", part_id, blob_id)
        if stated := self._stated():
            self.parts.filter(pk__in=[part.pk for part in self.restated]).update(**stated)
        tagging.put(self.created + self.restated, self.tags)
        LabelImport.objects.filter(part_id__in=[row.part_id for row in self.imports]).delete()
        LabelImport.objects.bulk_create(self.imports)
        # A later push of a part takes the place of one that still waits.
        PendingPush.objects.filter(part_id__in=self.accepted).delete()
        PendingPush.objects.bulk_create(self.pending)
        audit.record_all(self.events)
        tasks.process_later([*(part.pk for part in self.created), *self.reprocessed])

    def _leave_to_worker(
        self, file: File, blob: Blob, part: Part | None, labels: LabelImport | None
    ) -> tuple[Part, Result]:
        """Changes nothing of an existing part yet. `pending_pushes` does the rest."""
        earlier = PendingPush.objects.filter(part=part, request__is_new=True)
        is_new = part is None or (self.options.explode and earlier.exists())
        request: dict[str, Any] = {
            "file": asdict(file),
            "options": asdict(self.options),
            "is_new": is_new,
        }
        if part is None:
            part, result = self._create(file, blob), Result(file.part_id, "created")
        else:
            self._require_change(part)
            self.reprocessed[part.pk] = part.blob_id
            result = Result(file.part_id, "updated" if part.blob_id == blob.pk else "replaced")
        if result.outcome == "replaced":
            stays = labels.approved if labels else self.options.keep_labels
            result.approval_dropped, result.is_pending = (
                revisions.is_approved(part) and not stays,
                True,
            )
        request["scopes"] = self.actor.scopes
        self.pending.append(
            PendingPush(
                workspace_id=part.workspace_id, part=part, author=self.actor.user, request=request
            )
        )
        return part, result

    def _load_existing(self) -> dict[str, Part]:
        """The parts that the files already are, by the files' names."""
        return namesakes.find(self.parts, self.project.workspace_id, self.files)

    def _require_change(self, part: Part) -> None:
        """Requires the right to update the part, by role or ownership.

        A share is not enough: it lets someone edit a part's details, but not push over the part.
        """
        self.actor.require(
            rules_for(Part).needs(self.actor, "update", part) or "",
            part.workspace_id,
            part.project_id,
        )

    def _stated(self) -> dict[str, str]:
        given = {"split": self.options.split, "source": self.options.source}
        return {name: value for name, value in given.items() if value}

    def _labels(self, file: File, blob: Blob) -> LabelImport | None:
        if self.options.labels_from_colours:
            approved = self.options.approved
            return label_imports.prepare_from_colours(self.classes, blob, approved=approved)
        if file.labels is None:
            if file.part_fields or file.instance_fields:
                raise Invalid("The values of fields go together with `labels`.")
            if self.options.approved:
                raise Invalid("The file has no labels, so it can't be pushed as approved.")
            return None
        row = label_imports.prepare(
            self.classes, blob, file.labels, file.instances, by_name=file.labels_by_name
        )
        row.approved = self.options.approved
        labels = None if row.face_names else row.labels
        given = file.instances, file.part_fields, file.instance_fields
        row.field_values = field_values.clean(self.classes, labels, *given)
        return row

    def _create(self, file: File, blob: Blob) -> Part:
        part = Part(
            workspace_id=self.project.workspace_id,
            project=self.project,
            project_slug=self.project.slug,
            label_set_id=self.project.label_set_id,
            name=file.part_id,
            owner=self.actor.user,
            blob=blob,
            blob_hash=blob.sha256,
            on_hold=self.options.hold,
            **self._stated(),
        )
        self.created.append(part)
        return part

    def _revisit(
        self, part: Part, blob: Blob, labels: LabelImport | None
    ) -> tuple[LabelImport | None, Result]:
        """Handles a push of the file that the part already has.

        The part is updated only for new tags, split, source or labels, or to retry after an error.
        An annotator's report that it is broken is about this very file, so that report stands.
        """
        result = Result(part.name, "unchanged")
        if self.options.hold and not part.on_hold:
            result.message = "It is not held, as it was pushed or selected before."
        if labels is not None and self._already_has(part, labels):
            labels = None
        if labels is not None and not (self.options.approved or part.status in TAKES_PRE_LABELS):
            labels, result.message = None, f"The part is {part.status}, so pre-labels are left out."

        restates = not self.tags.items() <= self.existing_tags[part.pk].items() or any(
            getattr(part, name) != value for name, value in self._stated().items()
        )
        is_reported = part.error.startswith(_REPORTED_AS_BROKEN)
        reprocesses = labels is not None or (bool(part.error) and not is_reported)
        if restates or reprocesses:
            self._require_change(part)
            result.outcome = "updated"
        if restates:
            self.restated.append(part)
        if reprocesses:
            self.reprocessed[part.pk] = blob.pk
        return labels, result

    def _already_has(self, part: Part, labels: LabelImport) -> bool:
        last, work = (
            self.last_imports.get(part.pk),
            attrgetter("labels", "instances", "field_values"),
        )
        if self.options.approved and part.canonical and part.status == Status.APPROVED:
            return work(part.canonical) == work(labels) and not (last and last.pending)
        if last is None or (work(last), last.approved) != (work(labels), self.options.approved):
            return False
        return last.pending or not last.approved
