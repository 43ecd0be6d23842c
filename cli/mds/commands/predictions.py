from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from mds.commands import options
from mds.commands.output import count, say, show_json, show_table, warn
from mds.errors import MdsError, listing

app = typer.Typer(help="Score the predictions of your own network.", no_args_is_help=True)
Snapshot = Annotated[str | None, Option(metavar="NAME_OR_PIN")]
_SHOWN_PARTS = 10


@app.command()
def push(
    file: Annotated[Path, Argument(help="JSON lines of part_id and labels. Or -.")],
    model: Annotated[str, Option(metavar="NAME", help="A new name adds a model.")],
    snapshot: Annotated[
        str | None,
        Option(metavar="NAME_OR_PIN", help="Score on this. Leave it out for waiting parts."),
    ] = None,
    min_accuracy: Annotated[
        float | None, Option(metavar="0..1", help="Exit 1 if fewer faces than this are right.")
    ] = None,
    split: Annotated[str | None, Option(help="Judge --min-accuracy on this split alone.")] = None,
    as_json: options.AsJSON = False,
    project: options.Project = None,
) -> None:
    """Score a model's predictions. They replace its earlier ones on that snapshot."""
    from mds import predicting

    options.not_empty(snapshot, "--snapshot")
    if min_accuracy is not None and not (0 <= min_accuracy <= 1 and snapshot):
        raise MdsError("--min-accuracy is a share from 0 to 1, such as 0.9, and needs --snapshot.")
    if split is not None and min_accuracy is None:
        raise MdsError("--split only says where --min-accuracy is judged. Give that too.")
    client = options.connect()
    scores = predicting.push(client, client.project(project)["slug"], file, model, snapshot)
    _report(scores, as_json)
    if scores["missing"]:
        names = listing(scores["missing_parts"])
        warn(f"Without a prediction, so not scored: {count(scores['missing'], 'part')}: {names}.")
    if scores["inference_run"]:
        warn(f"{model} is in use, so its predictions are pre-labelling the waiting parts.")
    elif scores["unscored"] and not as_json:
        say(f"To use them as pre-labels: mds models use {model}")
    if min_accuracy is not None:
        _require_accuracy(scores, split, min_accuracy)


@app.command()
def show(
    model: str,
    snapshot: Snapshot = None,
    as_json: options.AsJSON = False,
    project: options.Project = None,
) -> None:
    """Show a model's scores by split and class, and its worst parts. By default, its newest."""
    from mds.client import project_path

    client = options.connect()
    route = project_path(client.project(project)["slug"], "models", model, "predictions")
    query = {"snapshot": snapshot} if snapshot else {}
    scores = client.get(route, **query, limit=_SHOWN_PARTS)
    _report(scores, as_json)
    if not as_json:
        classes = [[c["name"], f"{c['faces']:,}", f"{c['iou']:.3f}"] for c in scores["classes"]]
        worst = [[p["part_id"], p["faces"], p["wrong_faces"]] for p in scores["worst_parts"]]
        say("")
        show_table(["CLASS", "FACES", "IOU"], classes, empty="No part was scored.")
        say("")
        show_table(["WORST PARTS", "FACES", "WRONG"], worst, empty="No part has a wrong face.")


def _report(scores: dict[str, Any], as_json: bool) -> None:
    if as_json:
        show_json(scores)
        return
    if scores["parts"]:
        say(f"{scores['model']} on {scores['snapshot']}:")
        groups = [*scores["splits"].items(), ("all", scores)]
        rows = [
            [name or "none", f"{g['parts']:,}", f"{g['accuracy']:.2%}", f"{g['mean_iou']:.3f}"]
            for name, g in groups
        ]
        show_table(["SPLIT", "PARTS", "FACES RIGHT", "MEAN IOU"], rows, empty="")
    if unscored := scores.get("unscored"):
        say(f"Kept the predictions for {count(unscored, 'part')}, without scoring them.")


def _require_accuracy(scores: dict[str, Any], split: str | None, least: float) -> None:
    judged = scores if split is None else scores["splits"].get(split)
    where = "" if split is None else f" in the split {split}"
    if not (judged and judged["parts"]):
        raise MdsError(f"No part was scored{where}, so --min-accuracy can't be met.")
    if judged["accuracy"] < least:
        raise MdsError(f"The accuracy{where} is {judged['accuracy']:.4f}, under {least:g}.")
