from typing import Annotated, Any

import typer
from typer import Option

from mds.commands import options
from mds.commands.output import count, say, show_json, show_json_list, show_table, warn
from mds.errors import MdsError

app = typer.Typer()
Wait = Annotated[bool, Option("--wait", help="Wait for the job, and exit 1 unless it succeeds.")]
SHOWN_MISTAKES = 20
BAR_WIDTH = 20


def train(
    snapshot: Annotated[str, Option(metavar="NAME", help="A snapshot's name, or a pin's.")],
    name: Annotated[str, Option(help="The model's name. By default, a number.")] = "",
    settings: Annotated[
        list[str] | None, Option("--set", metavar="K=V", help="A hyperparameter. Repeatable.")
    ] = None,
    wait: Wait = False,
    as_json: options.AsJSON = False,
    project: options.Project = None,
) -> None:
    """Train a pre-label model on a snapshot."""
    from mds import runs

    if malformed := [each for each in settings or [] if "=" not in each]:
        raise MdsError(f"--set takes K=V, such as max_iter=100, and not {malformed[0]!r}.")
    parameters = dict(each.split("=", 1) for each in settings or [])
    client = options.connect()
    slug = client.project(project)["slug"]
    model = runs.train(client, slug, snapshot, name, parameters)
    ended = runs.await_training(client, slug, model["name"], warn) if wait else None
    if as_json:
        show_json(ended or model)
    elif ended:
        metrics = ended["metrics"]
        say(
            f"Trained {model['name']} on {count(metrics['train_parts'], 'part')}. Face accuracy "
            f"on {count(metrics['held_out_parts'], 'held-out part')}: {metrics['accuracy']:.2%}."
        )
        # An older server reports nothing more.
        if "reliability" in metrics:
            _show_quality(metrics)
    else:
        say(f"Training {model['name']}. Follow it at {client.url}/models/{model['id']}")


def _show_quality(metrics: dict[str, Any]) -> None:
    panoptic = metrics["panoptic_quality"]
    say(f"Guessing by surface type gets {metrics['baseline_accuracy']:.2%}.")
    say(
        f"Mean IoU: {metrics['mean_iou']:.3f}. Panoptic quality: "
        + ("none, as these parts have no features." if panoptic is None else f"{panoptic:.3f}.")
    )
    rows = [
        [
            f"{each['from']:.0%} to {each['to']:.0%}",
            f"{each['faces']:,}",
            f"{each['accuracy']:.1%}",
            "#" * round(BAR_WIDTH * each["accuracy"]),
        ]
        for each in metrics["reliability"]
    ]
    show_table(["CONFIDENCE", "FACES", "RIGHT", ""], rows, empty="")
    if "sure_from" in metrics and metrics["sure_from"] is None:
        say("It is sure of nothing: on parts that it had not seen, it was not right often enough.")
    if metrics["too_few_parts"]:
        say("Too few parts to tell how good the model is. Hold out at least 10.")


def infer(
    model: Annotated[
        str, Option(metavar="NAME", help="By default, the newest that is not held back.")
    ] = "",
    status: options.Status = None,
    split: options.Split = None,
    source: options.Source = None,
    tags: options.Tags = None,
    features: options.Features = None,
    wait: Wait = False,
    as_json: options.AsJSON = False,
    project: options.Project = None,
) -> None:
    """Pre-label the waiting parts that pass the filters, and check the approved ones."""
    from mds import runs

    client, filters = options.connect(), options.filters(status, split, source, tags, features)
    run = runs.infer(client, client.project(project)["slug"], model, filters)
    ended = runs.await_inference(client, run["id"], warn) if wait else None
    page = f"{client.url}/models/runs/{run['id']}"
    if as_json:
        show_json(ended or run)
    elif ended:
        outcomes = [f"{number:,} {name}" for name, number in sorted(ended["outcomes"].items())]
        listed = ", ".join(outcomes) or "none passed the filters"
        say(f"Ran {run['model']} on {count(ended['done'], 'part')}: {listed}.")
        if ended["outcomes"].get("disputed"):
            path = f"/api/inference-runs/{run['id']}/predictions"
            rows = [
                [row["part_id"], each["face"], each["approved"], each["predicted"]]
                for row in client.rows(path, outcome="disputed", limit=SHOWN_MISTAKES)
                for each in row["mistakes"]
            ]
            show_table(["PART", "FACE", "APPROVED", "MODEL"], rows[:SHOWN_MISTAKES], empty="")
            say(f"All of the likely mistakes: {page}")
    else:
        say(f"Running {run['model']}. Follow it at {page}")


def models(as_json: options.AsJSON = False, project: options.Project = None) -> None:
    """List a project's models, newest first."""
    from mds.client import project_path

    client = options.connect()
    found = client.rows(project_path(client.project(project)["slug"], "models"))
    if as_json:
        show_json_list(found)
        return
    rows = [
        [
            each["name"],
            _state(each),
            each["created_at"][:10],
            "in use" if each.get("in_use") else "",
        ]
        for each in found
    ]
    show_table(["MODEL", "STATE", "CREATED", ""], rows, empty="There are no models.")


@app.callback(invoke_without_command=True)
def _list_by_default(
    context: typer.Context, as_json: options.AsJSON = False, project: options.Project = None
) -> None:
    """List a project's models, newest first, or compare, choose or delete them."""
    context.obj = project
    if context.invoked_subcommand is None:
        models(as_json, project)


@app.command()
def delete(
    context: typer.Context, name: str, yes: options.Yes = False, project: options.Project = None
) -> None:
    """Delete a model and its file. Its pre-labels stay."""
    from mds.client import project_path
    from mds.commands.deleting import delete_after_asking

    client = options.connect()
    path = project_path(client.project(project or context.obj)["slug"], "models", name)
    delete_after_asking(client, path, f"model {name}", yes=yes)


@app.command()
def use(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(help="Leave it out with --newest.")] = None,
    newest: Annotated[
        bool, Option("--newest", help="Always use the newest that was trained here.")
    ] = False,
    project: options.Project = None,
) -> None:
    """Choose the model that pre-labels a project, and run it on the waiting parts."""
    from mds.client import project_path

    if bool(name) == newest:
        raise MdsError("Give either a model's name or --newest.")
    client = options.connect()
    path = project_path(client.project(project or context.obj)["slug"], "model-in-use")
    chosen = client.request("PUT", path, json={"model": name or ""}, attempts=1)
    say(f"{chosen['model']} is in use." if chosen["model"] else "No model is in use.")
    if run := chosen["inference_run"]:
        say(f"It is pre-labelling the waiting parts: {client.url}/models/runs/{run}")


@app.command()
def compare(
    context: typer.Context,
    old: str,
    new: str,
    snapshot: Annotated[
        str | None, Option(metavar="NAME_OR_PIN", help="By default, the newest that both have.")
    ] = None,
    as_json: options.AsJSON = False,
    project: options.Project = None,
) -> None:
    """Show what got better and worse from OLD to NEW, on the parts that both predicted."""
    from mds.client import project_path

    client = options.connect()
    slug = client.project(project or context.obj)["slug"]
    query = {"snapshot": snapshot} if snapshot else {}
    found = client.get(project_path(slug, "models", old, "compare", new), **query)
    if as_json:
        show_json(found)
        return
    say(f"On {count(found['parts'], 'part')} of {found['snapshot']}:")
    rows = [
        *(_change("faces right", found["accuracy"]), _change("mean IoU", found["mean_iou"])),
        *(_change(f"faces right in {s['name'] or 'no split'}", s) for s in found["splits"]),
        *(_change(f"IoU of {c['name']}", c) for c in found["classes"] if c["change"]),
    ]
    show_table(["", old, new, "CHANGE"], rows, empty="")
    for way in ("better", "worse"):
        names = [each["part_id"] for each in found[f"{way}_parts"]]
        most = f", most of all {', '.join(names[:5])}" if names else ""
        say(f"{way.title()} on {count(found[way], 'part')}{most}.")


def _change(title: str, figure: dict[str, Any]) -> list[str]:
    return [title, f"{figure['old']:.3f}", f"{figure['new']:.3f}", f"{figure['change']:+.3f}"]


def _state(model: dict[str, Any]) -> str:
    if model.get("held_back"):
        return "held back"
    return "outside" if model["outside"] else str(model["state"])


def mcp() -> None:
    """Serve your tools to an MCP client, over standard input and output."""
    try:
        from mds import mcp_server
    except ImportError as error:
        raise MdsError(
            "`mds mcp` needs the mcp extra. From a clone: pip install './cli[mcp]'"
        ) from error
    mcp_server.serve(options.connect())
