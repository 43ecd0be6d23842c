import sys
from enum import StrEnum
from typing import Annotated, Any

from typer import Option

from mds.commands import options
from mds.commands.output import show_json_list, show_table

STAGES = ("submitted", "approved", "sent_back")


class Shape(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def report(
    first: Annotated[
        str, Option("--from", metavar="YYYY-MM-DD", help="A day in the tenant's time zone.")
    ] = "",
    last: Annotated[str, Option("--to", metavar="YYYY-MM-DD", help="That day is included.")] = "",
    project: Annotated[str, Option(metavar="SLUG", help="By default, all of them.")] = "",
    format: Annotated[Shape, Option(help="csv is for a spreadsheet.")] = Shape.TABLE,
    as_json: options.AsJSON = False,
) -> None:
    """Show each person's work in each project, for pay. Those who are paid see their own."""
    client, query = options.connect(), {"from": first, "to": last, "project": project}
    if format == Shape.CSV:
        sys.stdout.buffer.write(client.get_bytes("/api/reports/work", **query, format="csv"))
        return
    found = client.get("/api/reports/work", **query)["results"]
    if as_json or format == Shape.JSON:
        show_json_list(found)
        return
    stages = [f"{stage.replace('_', ' ').upper()} (FACES)" for stage in STAGES]
    header = ["PERSON", "PROJECT", *stages, "GOLD", "ACTIVE", "REWORK (FACES)"]
    # The work of a deleted project stays, so the server can't refuse a misspelt slug.
    where = f" in a project called {project}" if project else ""
    show_table(header, map(_row, found), empty=f"No work was done{where} in that period.")


def _row(work: dict[str, Any]) -> list[str]:
    minutes, seconds = divmod(work["active_seconds"], 60)
    return [
        work["email"] or work["person"],
        work["project"],
        *(f"{work[f'parts_{stage}']:,} ({work[f'faces_{stage}']:,})" for stage in STAGES),
        "" if work["gold_accuracy"] is None else f"{work['gold_accuracy']:.1f}%",
        f"{minutes // 60}:{minutes % 60:02}:{seconds:02}",
        # An older server doesn't count rework.
        f"{work['parts_reworked']:,} ({work['faces_reworked']:,})"
        if "parts_reworked" in work
        else "",
    ]
