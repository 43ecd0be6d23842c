from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from mds.commands import options
from mds.commands.filters import Filters, with_filters
from mds.commands.output import count, say, show_json, show_json_list, show_table, warn
from mds.errors import ApiError, listing

if TYPE_CHECKING:
    from mds.client import Client

app = typer.Typer(help="Freeze sets of parts, and compare them.", no_args_is_help=True)
Name = Annotated[str, Argument(help="A snapshot's name, or a pin's.")]


def _route(project: str | None, *rest: str) -> tuple["Client", str]:
    from mds.client import project_path

    client = options.connect()
    return client, project_path(client.project(project)["slug"], *rest)


@app.command()
@with_filters
def create(
    name: str,
    description: Annotated[str, Option(help="What the snapshot is for.")] = "",
    status: options.Status = None,
    split: options.Split = None,
    source: options.Source = None,
    tags: options.Tags = None,
    features: options.Features = None,
    limit: options.Limit = None,
    project: options.Project = None,
    filters: Filters = None,
    part_ids_from: options.IdFile = None,
) -> None:
    """Freeze the parts that pass the filters, by default the approved ones, or exactly a list."""
    from mds import id_lists

    lists = id_lists.read(part_ids_from) if part_ids_from else []
    client, path = _route(project, "snapshots")
    filters = options.filters(status, split, source, tags, features) | (filters or {})
    body: dict[str, Any] = {"name": name, "description": description, "filters": filters}
    if limit:
        body["limit"] = limit
    snapshot = _post_first(client, path, [{**body, "part_ids": ids} for ids in lists] or [body])
    say(f"Created {snapshot['name']} with {count(snapshot['part_count'], 'part')}.")
    if leaks := snapshot["summary"].get("shapes_in_several_splits"):
        examples = listing([" = ".join(names) for names in leaks["examples"]])
        warn(
            f"In more than one split: {count(leaks['count'], 'shape')} ({examples}). "
            "Scores will look better than they are. See `mds split --by shape --overwrite`."
        )
    if torn := snapshot["summary"].get("families_in_several_splits"):
        examples = listing([" ~ ".join(names) for names in torn["examples"]])
        warn(
            f"Families of near-copies in more than one split: {torn['count']:,} ({examples}). "
            "`mds split --by family --overwrite` keeps each family on one side."
        )


def _post_first(client: "Client", path: str, bodies: list[dict[str, Any]]) -> Any:
    """Each body has one decoding of a list of ids. The first whose parts all exist is taken."""
    failures = []
    for body in bodies:
        try:
            return client.post(path, body, repeatable=False)
        except ApiError as error:
            if error.error != "Unknown parts":
                raise
            failures.append(error)
    raise failures[0]


@app.command("list")
def list_snapshots(as_json: options.AsJSON = False, project: options.Project = None) -> None:
    """List a project's snapshots, with their pins."""
    client, path = _route(project, "snapshots")
    if as_json:
        show_json_list(client.rows(path))
        return
    rows = [
        [each["name"], each["part_count"], each["created_at"][:10], ", ".join(each["pins"])]
        for each in client.rows(path)
    ]
    show_table(["SNAPSHOT", "PARTS", "CREATED", "PINS"], rows, empty="There are no snapshots.")


@app.command()
def show(name: Name, as_json: options.AsJSON = False, project: options.Project = None) -> None:
    """Show a snapshot's size, digest, splits and class balance."""
    client, path = _route(project, "snapshots", name)
    snapshot = client.get(path)
    if as_json:
        show_json(snapshot)
        return
    splits = snapshot["summary"]["splits"].items()
    facts = {
        "Snapshot": snapshot["name"],
        "About": snapshot["description"],
        "Pins": ", ".join(snapshot["pins"]),
        "Created": snapshot["created_at"][:19].replace("T", " ") + " UTC",
        "Parts": f"{snapshot['part_count']:,}",
        "Splits": ", ".join(f"{split or 'none'} {number:,}" for split, number in splits),
        "Label set": snapshot["label_set"]["name"],
        "Digest": snapshot["digest"],
        "Erased": ", ".join(
            f"{count(each['parts'], 'part')} on {each['at'][:10]}"
            for each in snapshot.get("erasures", [])
        ),
    }
    say("\n".join(f"{label:<11}{value}" for label, value in facts.items() if value) + "\n")
    classes = Counter(snapshot["summary"]["classes"]).most_common()
    show_table(["CLASS", "FACES"], classes, empty="It has no labels.")


@app.command()
def diff(
    old: Name, new: Name, as_json: options.AsJSON = False, project: options.Project = None
) -> None:
    """Show the parts and classes that were added, removed or changed between OLD and NEW."""
    client, path = _route(project, "snapshots", old, "diff", new)
    classes = [_class_change(each) for each in client.get(path, limit=1).get("classes", [])]
    for line in classes:
        # The JSON is a list of parts, so with it the classes go to standard error.
        (warn if as_json else say)(line)
    if as_json:
        show_json_list(client.rows(path))
        return
    totals = Counter(added=0, removed=0, changed=0)
    for row in client.rows(path):
        totals[row["change"]] += 1
        what = f" ({', '.join(row['differences'])})" if row["differences"] else ""
        say(f"{row['change']:<8}{row['part_id']}{what}")
    also = f" Also {count(len(classes), 'change')} to the classes." if classes else ""
    say(", ".join(f"{number:,} {change}" for change, number in totals.items()) + f".{also}")


@app.command()
def delete(name: str, yes: options.Yes = False, project: options.Project = None) -> None:
    """Delete a snapshot that no pin names. Models that were trained on it stay."""
    from mds.commands.deleting import delete_after_asking

    delete_after_asking(*_route(project, "snapshots", name), f"snapshot {name}", yes=yes)


def _class_change(change: dict[str, Any]) -> str:
    name, kind = change["name"], change["change"]
    if kind == "renamed":
        return f"class   {change['old_name']} renamed to {name}"
    return (
        f"class   {name} merged into {change['into']}"
        if kind == "merged"
        else f"class   {name} {kind}"
    )


def pin(name: str, snapshot: Name, project: options.Project = None) -> None:
    """Point the movable name NAME at a snapshot."""
    client, path = _route(project, "pins", name)
    moved = client.request("PUT", path, json={"snapshot": snapshot})
    say(f"{moved['name']} now points at {moved['snapshot']}.")


def unpin(name: str, project: options.Project = None) -> None:
    """Remove a pin. Its snapshot stays."""
    client, path = _route(project, "pins", name)
    client.request("DELETE", path, attempts=1)
    say(f"Removed the pin {name}.")
