import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from mds.commands import options, prompts
from mds.commands.options import DryRun, Project, Yes
from mds.commands.output import count, say, show_json, show_json_list, show_table, warn
from mds.errors import ApiError, MdsError, listing

app = typer.Typer(help="Change the classes of a project's label set.", no_args_is_help=True)
Name = Annotated[str, Argument(metavar="CLASS")]


class _LabelSet:
    """A project's label set, which other projects of its workspace may share."""

    def __init__(self, slug: str | None) -> None:
        self.client = options.connect()
        project = self.client.project(options.not_empty(slug, "--project"))
        wanted = project["label_set"], project["workspace"]
        for each in self.client.rows("/api/label-sets"):
            if (each["name"], each["workspace"]) == wanted:
                self.name, self.classes = each["name"], each["classes"]
                self.path = f"/api/label-sets/{each['id']}"
                return
        raise MdsError(f"You can't read the label set {project['label_set']}.")

    def edit(self, name: str, changes: dict[str, Any]) -> None:
        numbers = {each["name"]: each["number"] for each in self.classes}
        if name not in numbers:
            raise MdsError(f"There is no class {name!r}. There are: {listing(list(numbers), 50)}.")
        self.client.request("PATCH", f"{self.path}/classes/{numbers[name]}", json=changes)

    def relabel(self, step: str, body: dict[str, Any], what: str, dry_run: bool, yes: bool) -> bool:
        """Shows what a merge or split would touch, and asks. Returns whether it was done."""
        seen = self.client.post(f"{self.path}/{step}", {**body, "dry_run": True})
        say(f"{what} touches {count(seen['faces'], 'face')} of {count(seen['parts'], 'part')}.")
        if seen["projects"]:
            columns = ("project", "parts", "approved_parts", "faces")
            rows = [[each[name] for name in columns] for each in seen["projects"]]
            show_table(["PROJECT", "PARTS", "APPROVED", "FACES"], rows, empty="")
        if dry_run:
            say("Nothing was changed.")
            return False
        prompts.confirm("This can't be undone. Go ahead?", yes=yes)
        self.client.post(f"{self.path}/{step}", body, repeatable=False)
        return True


@app.command("list")
def list_classes(as_json: options.AsJSON = False, project: Project = None) -> None:
    """List the classes, with their ids."""
    classes = options.connect().project(project)["classes"]
    if as_json:
        show_json_list(classes)
        return
    names = {each["number"]: each["name"] for each in classes}

    def state(each: dict[str, Any]) -> str:
        if each.get("merged_into") is not None:
            return f"merged into {names[each['merged_into']]}"
        return "retired" if each["retired"] else ""

    rows = [[each["number"], each["name"], state(each), each["description"]] for each in classes]
    show_table(["ID", "CLASS", "STATE", "DESCRIPTION"], rows, empty="There are no classes.")


@app.command()
def add(
    name: Name,
    description: Annotated[str, Option(help="Shown to annotators.")] = "",
    project: Project = None,
) -> None:
    """Add a class."""
    label_set, body = _LabelSet(project), {"name": name, "description": description}
    added = label_set.client.post(f"{label_set.path}/classes", body, repeatable=False)
    say(f"Added {added['name']} to {label_set.name}, with the id {added['number']}.")


@app.command()
def rename(name: Name, new_name: str, project: Project = None) -> None:
    """Rename a class. Snapshots keep the old name."""
    _LabelSet(project).edit(name, {"name": new_name})
    say(f"Renamed {name} to {new_name}.")


@app.command()
def retire(name: Name, project: Project = None) -> None:
    """Stop offering a class. Labels that have it keep it."""
    _LabelSet(project).edit(name, {"retired": True})
    say(f"Retired {name}. To relabel its faces, use `mds classes merge` or `split`.")


@app.command()
def restore(name: Name, project: Project = None) -> None:
    """Offer a retired class again."""
    _LabelSet(project).edit(name, {"retired": False})
    say(f"Restored {name}.")


@app.command()
def merge(
    name: Name, into: str, dry_run: DryRun = False, yes: Yes = False, project: Project = None
) -> None:
    """Give every face of CLASS the class INTO. Old versions and snapshots stay as they were."""
    body, what = {"source": name, "into": into}, f"Merging {name} into {into}"
    if _LabelSet(project).relabel("merge", body, what, dry_run, yes):
        say(f"Merged {name} into {into}.")


@app.command()
def split(
    name: Name,
    into: Annotated[list[str], Argument(help="New ones are added. List CLASS too, to keep it.")],
    dry_run: DryRun = False,
    yes: Yes = False,
    project: Project = None,
) -> None:
    """Send the parts that have CLASS back to the queue, with those faces to be labelled again."""
    body, what = {"source": name, "into": into}, f"Splitting {name} into {listing(into)}"
    if _LabelSet(project).relabel("split", body, what, dry_run, yes):
        say(f"Split {name}. Its faces are to be labelled again.")


@app.command()
def export(
    file: Annotated[Path | None, Argument(help="By default, standard output.")] = None,
    project: Project = None,
) -> None:
    """Write the label set as JSON."""
    label_set = _LabelSet(project)
    exported = label_set.client.get(f"{label_set.path}/file")
    if not file:
        show_json(exported)
        return
    file.write_text(json.dumps(exported, indent=2, ensure_ascii=False) + "\n", "utf-8")
    say(f"Wrote {label_set.name} to {file}.")


@app.command("import")
def import_file(
    file: Annotated[Path, Argument(help="JSON, a CSV, or one class a line.")],
    name: Annotated[str, Option(help="The label set's name, in place of the file's.")] = "",
    workspace: Annotated[str, Option(help="By default the project's, or your only one.")] = "",
    dry_run: DryRun = False,
    project: Project = None,
) -> None:
    """Create a label set from a file, or update the one of that name. No class is removed."""
    from mds import label_set_files

    body, client = label_set_files.read(file), options.connect()
    if not workspace and (project or client.config.project):
        workspace = client.project(project)["workspace"]
    given = {"name": name, "workspace": workspace, "dry_run": dry_run}
    body |= {key: value for key, value in given.items() if value}
    try:
        done = client.post("/api/label-sets/import", body, repeatable=False)
    except ApiError as error:
        if not (rule := str(error)).startswith("name: "):
            raise
        raise MdsError(
            f"A label set can't be called {body['name']!r}, so give another name with --name. "
            + rule.removeprefix("name: ")
        ) from error
    changes = [f"{kind} {listing(done[kind])}" for kind in ("added", "changed") if done[kind]]
    kind = "New label set" if done["created"] else "Label set"
    say(f"{kind} {done['name']}: {'; '.join(changes) or 'as in the file already'}.")
    if done["not_in_file"]:
        warn(f"Not in the file, and left as they are: {listing(done['not_in_file'])}.")
    if dry_run:
        say("Nothing was changed.")
