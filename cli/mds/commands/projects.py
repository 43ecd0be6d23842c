from typing import Annotated, Any

import typer
from typer import Argument, Option

from mds.commands.options import AsJSON, Project, connect, not_empty
from mds.commands.output import say, show_json_list, show_table
from mds.errors import MdsError

app = typer.Typer(
    help="List, create, protect, pause and prioritise projects.", no_args_is_help=True
)
Slug = Annotated[str | None, Argument(help="Not needed if you have one project.")]
AnnotatorsGet = Annotated[
    str | None,
    Option(metavar="file|mesh", help="What people who only label or review get of a part."),
]
ShownTags = Annotated[
    str | None,
    Option(metavar="KEY,KEY", help="The tags that they still see with mesh, or none."),
]
_DailyLimit = Annotated[str | None, Option(metavar="N|none", help="For each person.")]


@app.command("list")
def list_projects(as_json: AsJSON = False) -> None:
    """List the projects that you can see."""
    projects = connect().rows("/api/projects")
    if as_json:
        show_json_list(projects)
        return
    columns = ("slug", "name", "workspace", "label_set", "priority")
    rows = [[*map(p.get, columns), "paused" if p.get("paused") else "open"] for p in projects]
    header = ["PROJECT", "NAME", "WORKSPACE", "LABEL SET", "PRIORITY", "QUEUE"]
    show_table(header, rows, empty="There are no projects.")


@app.command()
def create(
    slug: str,
    label_set: Annotated[
        str, Option(help="machining, mfcad, mfcad++, mftrcad, fusion360 or one of your own.")
    ] = "machining",
    name: Annotated[str | None, Option(help="The slug by default.")] = None,
    workspace: Annotated[
        str | None, Option(help="By default, your only workspace, or main.")
    ] = None,
    pre_labelling: Annotated[
        str | None,
        Option(help="rules, model, outside or none. By default, rules with machining, else none."),
    ] = None,
    annotators_get: AnnotatorsGet = None,
    shown_to_annotators: ShownTags = None,
) -> None:
    """Create a project. You must be an admin."""
    body = {"slug": slug, "name": name or slug, "label_set": label_set, "workspace": workspace}
    if pre_labelling is not None:
        body["pre_labelling"] = "" if pre_labelling == "none" else pre_labelling
    protection = _protection(annotators_get, shown_to_annotators)
    project = connect().post("/api/projects", body | protection, repeatable=False)
    _require_applied(project, protection)
    say(f"Created {project['slug']} in the workspace {project['workspace']}.")


@app.command("set")
def set_rules(
    slug: Slug = None,
    project: Project = None,
    annotators_get: AnnotatorsGet = None,
    shown_to_annotators: ShownTags = None,
    max_parts_per_day: _DailyLimit = None,
    max_hand_backs_per_day: _DailyLimit = None,
    exam_parts: Annotated[int | None, Option(help="Gold parts before any real one, or 0.")] = None,
    exam_pass_percent: Annotated[int | None, Option(help="Of the exam's faces.")] = None,
    gold_floor_percent: Annotated[
        int | None, Option(help="Lower recent gold accuracy pauses a person. 0 for no floor.")
    ] = None,
    gold_floor_parts: Annotated[
        int | None, Option(help="How many gold parts count as recent.")
    ] = None,
    shows_tolerances: Annotated[
        bool | None, Option("--show-tolerances/--hide-tolerances", help="With mesh.")
    ] = None,
    shows_drawings: Annotated[
        bool | None, Option("--show-drawings/--hide-drawings", help="With mesh.")
    ] = None,
) -> None:
    """Set what annotators get, their daily limits, the exam and the floor for gold accuracy."""
    given = {
        "max_parts_per_day": max_parts_per_day,
        "max_hand_backs_per_day": max_hand_backs_per_day,
        "exam_parts": exam_parts,
        "exam_pass_percent": exam_pass_percent,
        "gold_floor_percent": gold_floor_percent,
        "gold_floor_parts": gold_floor_parts,
    }
    changes = _protection(annotators_get, shown_to_annotators) | {
        name: None if value == "none" else not_empty(str(value), f"--{name.replace('_', '-')}")
        for name, value in given.items()
        if value is not None
    }
    shown = {"shows_tolerances": shows_tolerances, "shows_drawings": shows_drawings}
    changes |= {name: value for name, value in shown.items() if value is not None}
    if not changes:
        raise MdsError("Give an option to change. `mds project set --help` lists them.")
    say(f"Changed {', '.join(changes)} in {_change(slug, project, **changes)}.")


@app.command()
def pause(slug: Slug = None, project: Project = None) -> None:
    """Stop handing out a project's parts."""
    say(f"Paused {_change(slug, project, paused=True)}.")


@app.command()
def resume(slug: Slug = None, project: Project = None) -> None:
    """Hand out a paused project's parts again."""
    say(f"Resumed {_change(slug, project, paused=False)}.")


@app.command()
def set_priority(
    to: Annotated[int, Option(metavar="N", help="Higher goes first. Projects start at 0.")],
    slug: Slug = None,
    project: Project = None,
) -> None:
    """Set a project's priority in the queue."""
    say(f"{_change(slug, project, priority=to)} now has the priority {to}.")


def _change(slug: str | None, project: str | None, **changes: Any) -> str:
    from mds.client import project_path

    slug = not_empty(project if slug is None else slug, "The project's slug")
    if project not in {None, slug}:
        raise MdsError("Name the project once: as an argument, or with --project.")
    client = connect()
    path = project_path(client.project(slug)["slug"])
    changed = client.request("PATCH", path, json=changes)
    _require_applied(changed, changes)
    return str(changed["slug"])


def _protection(annotators_get: str | None, shown: str | None) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if annotators_get is not None:
        fields["annotators_get"] = annotators_get
    if shown is not None:
        fields["shown_to_annotators"] = [] if shown == "none" else shown.replace(",", " ").split()
    return fields


def _require_applied(project: dict[str, Any], fields: dict[str, Any]) -> None:
    """An older server ignores fields that it doesn't know, and the parts would go unprotected."""
    if unknown := [name for name in fields if name not in project]:
        raise MdsError(
            f"The project {project['slug']} was saved without {', '.join(unknown)}, "
            "which this server doesn't have. Upgrade the server."
        )
