from typing import Annotated

import typer
from typer import Option

from mds.commands.options import AsJSON, connect
from mds.commands.output import say, show_json_list, show_table

app = typer.Typer(help="List and create projects.", no_args_is_help=True)


@app.command("list")
def list_projects(as_json: AsJSON = False) -> None:
    """List the projects that you can see."""
    projects = connect().rows("/api/projects")
    if as_json:
        show_json_list(projects)
        return
    rows = [[p["slug"], p["name"], p["workspace"], p["label_set"]] for p in projects]
    show_table(["PROJECT", "NAME", "WORKSPACE", "LABEL SET"], rows, empty="There are no projects.")


@app.command()
def create(
    slug: str,
    label_set: Annotated[
        str, Option(help="machining, mfcad, mfcad++, fusion360 or one of your own.")
    ] = "machining",
    name: Annotated[str | None, Option(help="The slug by default.")] = None,
    workspace: Annotated[
        str | None, Option(help="By default, your only workspace, or main.")
    ] = None,
    pre_labelling: Annotated[
        str | None,
        Option(help="rules, model, outside or none. By default, rules with machining, else none."),
    ] = None,
) -> None:
    """Create a project. You must be an admin."""
    body = {"slug": slug, "name": name or slug, "label_set": label_set, "workspace": workspace}
    if pre_labelling is not None:
        body["pre_labelling"] = "" if pre_labelling == "none" else pre_labelling
    project = connect().post("/api/projects", body, repeatable=False)
    say(f"Created {project['slug']} in the workspace {project['workspace']}.")
