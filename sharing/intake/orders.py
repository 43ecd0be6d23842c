"""What staff do with intake forms and orders. What clients do is in `sql/orders.sql`."""

import shutil
import tempfile
import uuid

from django.db import transaction

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require, visible
from accounts.errors import Conflict, Invalid
from accounts.models import Workspace
from accounts.plumbing import links, locks, tokens
from accounts.plumbing.validation import insert
from datasets.files import staging
from datasets.ingest import pushing
from datasets.models import Part, Project
from datasets.models.blobs import key_prefix
from datasets.storage import store
from sharing.models import IntakeForm, Order, OrderFile
from sharing.models.orders import Stage


@transaction.atomic
def create_form(
    *, actor: Actor, workspace: Workspace, title: str, introduction: str = ""
) -> IntakeForm:
    form = IntakeForm(workspace=workspace, title=title, introduction=introduction)
    require(actor, "create", form)
    insert(form, taken="Try again: the form's key was taken.")
    audit.record(actor, "intake_form.opened", form)
    return form


@transaction.atomic
def advance(*, actor: Actor, order: Order, stage: str, project: Project | None = None) -> None:
    """Moves an order to `stage`.

    Leaving `intake` accepts the order: its files become parts of `project`.
    """
    require(actor, "update", order)
    locks.hold(f"order {order.pk}")
    order = find(actor, Order, pk=order.pk)
    if stage not in Stage.values:
        raise Invalid(f"The stages are: {', '.join(Stage.values)}.")
    if order.stage != Stage.INTAKE and (
        stage == Stage.INTAKE or project not in {None, order.project}
    ):
        raise Conflict(
            "The order has been accepted, so it can't change project or return to intake."
        )
    if stage == order.stage:
        if stage == Stage.INTAKE and project:
            raise Invalid("To accept the order into the project, also move it to labelling.")
        return
    if order.stage == Stage.INTAKE and (
        project is None or project.workspace_id != order.workspace_id
    ):
        raise Invalid("Choose a project of the order's own workspace to accept it into.")
    # Update the order before making parts. The update locks the row, which stops the client from
    # attaching more files.
    Order.objects.filter(pk=order.pk).update(stage=stage, project=project or order.project)
    if order.stage == Stage.INTAKE and project:
        _make_parts(actor, order, project)
    audit.record(actor, "order.moved", order, old=order.stage, new=stage)


def _make_parts(actor: Actor, order: Order, project: Project) -> None:
    attached = list(visible(actor, OrderFile).filter(order=order))
    if not attached:
        return
    in_project = visible(actor, Part).filter(
        project=project, name__in=[file.name for file in attached]
    )
    taken, suffix = set(in_project.values_list("name", flat=True)), f"-{order.pk.hex[-6:]}"
    prefix = f"{key_prefix(actor.tenant.pk, order.workspace_id)}orders/{order.pk}/"
    files = []
    for file in attached:
        with store().open(prefix + file.sha256) as stored, tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(stored, copy)
            copy.seek(0)
            store().write(staging.staging_key(actor, order.workspace_id, file.sha256), copy)
        # Rename a file whose name is taken, so that it never overwrites someone else's part or
        # shows that part's progress to the client.
        name = file.name[:45] + suffix if file.name in taken else file.name
        files.append(pushing.File(name, file.sha256, file.size))
    options = pushing.Options(source=f"order{suffix}")
    results = pushing.add_parts(actor=actor, project=project, files=files, options=options)
    for file, result in zip(attached, results, strict=True):
        if result.outcome != "created":
            raise Conflict(f"{result.part_id}: {result.message or 'The project already has it.'}")
        OrderFile.objects.filter(pk=file.pk).update(part_id=result.id)


@transaction.atomic
def replace_token(*, actor: Actor, order: Order) -> str:
    """Gives the order a new token, and returns the new status URL. The old URL stops working."""
    require(actor, "update", order)
    token = str(uuid.uuid4())
    Order.objects.filter(pk=order.pk).update(digest=tokens.digest(token))
    audit.record(actor, "order.token_replaced", order)
    return links.link_to("status", token)


@transaction.atomic
def delete_order(*, actor: Actor, order: Order) -> None:
    """Deletes an order, and has a job remove its files. Parts that were made of them stay."""
    require(actor, "delete", order)
    locks.hold(f"order {order.pk}")
    order = find(actor, Order, pk=order.pk)
    files = visible(actor, OrderFile).filter(order=order).count()
    audit.record(actor, "order.deleted", order, stage=order.stage, files=files)
    order.delete()
