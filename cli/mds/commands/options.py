"""The options that several commands take."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from mds.client import Client

Project = Annotated[
    str | None, Option("--project", metavar="SLUG", help="Not needed if you have one project.")
]
AsJSON = Annotated[bool, Option("--json", help="Print JSON.")]
Status = Annotated[
    str | None,
    Option(
        "--annotation-status", help="unannotated, pre-labeled, in-progress, in-review or approved."
    ),
]
Split = Annotated[str | None, Option("--split", help="Only this split.")]
Source = Annotated[str | None, Option("--source", help="Only this source.")]
Tags = Annotated[
    list[str] | None, Option("--tag", metavar="K=V", help="Only parts with this tag. Repeatable.")
]
Features = Annotated[
    list[str] | None,
    Option("--feature-types", metavar="A,B", help="Only parts that have all of these classes."),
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
    return {name: value for name, value in given.items() if value}


def connect() -> "Client":
    from mds.client import Client
    from mds.commands.prompts import offer_to_sign_in_again

    client = Client()
    client.on_ended_login = offer_to_sign_in_again
    return client
