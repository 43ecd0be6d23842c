"""What got better and worse from one model to another, on the parts that both predicted."""

from typing import Any

from accounts import perms
from accounts.access.actor import Actor
from accounts.errors import Conflict
from annotations.evaluating import evaluations
from annotations.evaluating.figures import Tally
from annotations.models import PreLabelModel, ScoredPart
from datasets.models import Snapshot

_MOST_LISTED = 50


def compare(
    actor: Actor, old: PreLabelModel, new: PreLabelModel, snapshot: Snapshot | None = None
) -> dict[str, Any]:
    """Without `snapshot`, it takes the newest that both were scored on."""
    snapshot = snapshot or _shared_snapshot(actor, old, new)
    rows = [
        evaluations.parts_of(actor, evaluations.find_evaluation(actor, model, snapshot))
        for model in (old, new)
    ]
    names = evaluations.classes_of(snapshot).names
    old_tally, new_tally, changes = Tally(names), Tally(names), []
    for batch in evaluations.in_batches(rows[0]):
        earlier = {row.name: row for row in batch}
        for row in rows[1].filter(name__gte=batch[0].name, name__lte=batch[-1].name):
            if before := earlier.get(row.name):
                old_tally.add(before)
                new_tally.add(row)
                if before.wrong_faces != row.wrong_faces:
                    changes.append(_part_change(before, row))
    was, now = old_tally.figures(), new_tally.figures()
    if not was["parts"]:
        raise Conflict(f"{old} and {new} were scored on different parts of {snapshot}.")
    changes.sort(key=lambda each: (-abs(each["change"]), each["part_id"]))
    better = [each for each in changes if each["change"] > 0]
    worse = [each for each in changes if each["change"] < 0]
    return {
        "old": old.name,
        "new": new.name,
        "snapshot": snapshot.name,
        "parts": was["parts"],
        **{name: _change(was[name], now[name]) for name in ("accuracy", "mean_iou")},
        "splits": [
            {"name": name, **_change(each["accuracy"], now["splits"][name]["accuracy"])}
            for name, each in was["splits"].items()
        ],
        "classes": _class_changes(was["classes"], now["classes"]),
        "better": len(better),
        "worse": len(worse),
        "better_parts": better[:_MOST_LISTED],
        "worse_parts": worse[:_MOST_LISTED],
    }


def _shared_snapshot(actor: Actor, old: PreLabelModel, new: PreLabelModel) -> Snapshot:
    for permission in (perms.TRAINING_TEAM_READ, perms.SNAPSHOTS_TEAM_READ):
        actor.require(permission, old.workspace_id, old.project_id)
    of_old, of_new = (
        {each.snapshot for each in evaluations.of_model(actor, model).defer("figures")}
        for model in (old, new)
    )
    if shared := of_old & of_new:
        return max(shared, key=lambda snapshot: snapshot.pk)
    ours, theirs = (", ".join(sorted(map(str, each))) or "none" for each in (of_old, of_new))
    raise Conflict(
        f"No snapshot has the scores of both models. {old} was scored on {ours}, and {new} on "
        f"{theirs}."
    )


def _change(old: float, new: float) -> dict[str, float]:
    return {"old": old, "new": new, "change": new - old}


def _part_change(before: ScoredPart, after: ScoredPart) -> dict[str, Any]:
    return {"id": after.pk, "part_id": after.name, **_change(before.accuracy, after.accuracy)}


def _class_changes(old: list[dict[str, Any]], new: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The IoU of each class that some face has, from the greatest loss to the greatest gain."""
    now = {each["name"]: each["iou"] for each in new}
    changes = [
        {"name": each["name"], **_change(each["iou"], now[each["name"]])}
        for each in old
        if each["faces"]
    ]
    return sorted(changes, key=lambda each: each["change"])
