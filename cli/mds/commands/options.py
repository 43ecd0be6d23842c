"""The options that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from mds.commands.output import warn
from mds.errors import MdsError

if TYPE_CHECKING:
    from mds.client import Client

Project = Annotated[
    str | None, Option("--project", metavar="SLUG", help="Not needed if you have one project.")
]
AsJSON = Annotated[bool, Option("--json", help="Print JSON.")]
DryRun = Annotated[bool, Option("--dry-run", help="Only say what would change.")]
Yes = Annotated[bool, Option("--yes", "-y", help="Don't ask before going ahead.")]
Status = Annotated[
    str | None,
    Option(
        "--annotation-status", help="unannotated, pre-labeled, in-progress, in-review or approved."
    ),
]
Split = Annotated[str | None, Option("--split", help="Only this split.")]
Source = Annotated[str | None, Option("--source", help="Only this source.")]
Tags = Annotated[
    list[str] | None, Option("--tag", metavar="K[=V]", help="Only parts with this tag. Repeatable.")
]
Features = Annotated[
    list[str] | None,
    Option("--feature-types", metavar="A,B", help="Only parts that have all of these classes."),
]
IdFile = Annotated[
    Path | None,
    Option("--part-ids-from", metavar="FILE", help="A JSON list, a CSV, or one id a line. Or -."),
]
Limit = Annotated[int | None, Option("--limit", min=1, help="At most this many parts.")]


def filters(
    status: Status, split: Split, source: Source, tags: Tags, features: Features
) -> dict[str, Any]:
    given = {
        "annotation_status": status,
        "split": split,
        "source": source,
        "tag": tags,
        "feature_types": features,
    }
    for name, value in given.items():
        if value == "":
            warn(f"--{name.replace('_', '-')} is empty, so it filters nothing.")
    return {name: value for name, value in given.items() if value}


def not_empty(value: str | None, name: str) -> str | None:
    """Refuses a blank value, so that an unset shell variable can't turn a change on other parts."""
    if value is not None and not value.strip(" ,"):
        raise MdsError(f"{name} is empty. Give a value, or leave it out.")
    return value


def pairs(written: list[str], what: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in written:
        key, _, value = (each.strip() for each in text.partition("="))
        if not (key and value):
            raise MdsError(f"Write {what} as key=value, not {text!r}.")
        if found.setdefault(key, value) != value:
            raise MdsError(f"{key} is given two values.")
    return found


def connect() -> "Client":
    from mds.client import Client
    from mds.commands.prompts import offer_to_sign_in_again

    client = Client()
    client.on_ended_login = offer_to_sign_in_again
    return client
