"""The commands that help to choose what to label."""

from typing import Annotated

from typer import Option

from mds.commands import options
from mds.commands.filters import Filters, with_filters
from mds.commands.one_part import PartId, find_part
from mds.commands.output import count, say, show_json_list, show_table, warn
from mds.errors import MdsError, listing


@with_filters
def select(
    random: Annotated[int | None, Option(metavar="N", min=1, help="At random.")] = None,
    diverse: Annotated[
        int | None, Option(metavar="N", min=1, help="Shapes unlike those that are labelled.")
    ] = None,
    uncertain: Annotated[
        int | None, Option(metavar="N", min=1, help="Where the model in use doubts most.")
    ] = None,
    seed: Annotated[int, Option(help="The same seed chooses the same parts.")] = 0,
    dry_run: options.DryRun = False,
    as_json: options.AsJSON = False,
    project: options.Project = None,
    filters: Filters = None,
) -> None:
    """Release N of the held parts that pass the filters to the queue."""
    from mds import runs
    from mds.client import project_path

    given = {"random": random, "diverse": diverse, "uncertain": uncertain}
    if len(asked := [(method, n) for method, n in given.items() if n]) != 1:
        raise MdsError("Give one of --random N, --diverse N and --uncertain N.")
    [(method, wanted)], client = asked, options.connect()
    path = project_path(client.project(project)["slug"], "selections")
    body = {"method": method, "count": wanted, "seed": seed, "dry_run": dry_run, "filters": filters}
    done = client.post(path, body, repeatable=False)
    if done["run"]:
        runs.await_inference(client, done["run"], warn)
        done = client.post(path, body | {"infer": False}, repeatable=False)
    chosen, held = done["results"], count(done["held"], "held part")
    if as_json:
        show_json_list(chosen)
    else:
        rows = ([each["part_id"], each["reason"]] for each in chosen)
        show_table(["PART", "WHY"], rows, empty="No held part passes the filters.")
        say(f"{'Would release' if dry_run else 'Released'} {len(chosen):,} of {held}.")
    if len(chosen) < min(wanted, done["held"]):
        warn("The others are near-copies of these, or the model gave no confidence for them.")
    elif len(chosen) < wanted:
        warn(f"There were only {held} to choose from. Parts that wait to be read don't count.")


def similar(
    part: PartId,
    limit: Annotated[int, Option(min=1, help="How many.")] = 10,
    as_json: options.AsJSON = False,
    project: options.Project = None,
) -> None:
    """List the project's parts whose shapes are nearest to a part's."""
    client, uuid = find_part(part, project)
    found = client.get(f"/api/parts/{uuid}/similar", limit=limit)["results"]
    if as_json:
        show_json_list(found)
        return
    rows = ([each["part_id"], f"{each['distance']:.3f}"] for each in found)
    show_table(["PART", "DISTANCE"], rows, empty="The project has no other part.")


@with_filters
def duplicates(
    as_json: options.AsJSON = False, project: options.Project = None, filters: Filters = None
) -> None:
    """List families of near-copies, and say which are labelled differently."""
    from mds.client import project_path

    client = options.connect()
    path = project_path(client.project(project)["slug"], "duplicates")
    families = client.get(path, **filters or {})["results"]
    if as_json:
        show_json_list(families)
        return
    rows = (
        [
            len(each["parts"]),
            listing([part["part_id"] for part in each["parts"]]),
            "labelled differently" if each["labelled_differently"] else "",
        ]
        for each in families
    )
    show_table(["PARTS", "FAMILY", "NOTE"], rows, empty="No two parts are near-copies.")
