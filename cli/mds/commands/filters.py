"""Gives a command the options that filter parts."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from mds.commands import options

Filters = dict[str, Any] | None


def _text(flag: str, metavar: str, help: str) -> Any:
    return Annotated[str | None, Option(flag, metavar=metavar, help=help)]


def _texts(flag: str, metavar: str, help: str) -> Any:
    return Annotated[list[str] | None, Option(flag, metavar=metavar, help=help)]


def _flag(flags: str, help: str) -> Any:
    return Annotated[bool | None, Option(flags, help=help, show_default=False)]


OPTIONS: dict[str, Any] = {
    "status": options.Status,
    "split": options.Split,
    "source": options.Source,
    "tags": options.Tags,
    "features": options.Features,
    "where": _texts("--where", "TEST", "Compare a tag, as in 'price>100'. Repeatable."),
    "has_feature": _texts("--has-feature", "KIND", "Such as hole, fillet or pocket. Repeatable."),
    "held": _flag("--held/--not-held", "Whether it waits to be selected."),
    "search": _text("--search", "TEXT", "Only parts with this in their id, in any case."),
    "failed": _flag(
        "--failed/--not-failed", "Whether it has an error, such as an unreadable or broken file."
    ),
    "annotator": _text("--annotator", "EMAIL", "Only parts that they have open, or submitted."),
    "handed_back": _flag("--handed-back/--not-handed-back", "Whether an annotator gave it up."),
    "pushed_from": _text("--pushed-from", "YYYY-MM-DD", "Pushed on this day or later."),
    "pushed_to": _text("--pushed-to", "YYYY-MM-DD", "Pushed on this day or earlier."),
    "submitted_from": _text(
        "--submitted-from",
        "YYYY-MM-DD",
        "Submitted on this day or later. With --annotator, by them.",
    ),
    "submitted_to": _text("--submitted-to", "YYYY-MM-DD", "Submitted on this day or earlier."),
}
API_NAMES = {"status": "annotation_status", "tags": "tag", "features": "feature_types"}


def with_filters(command: Callable[..., None]) -> Callable[..., None]:
    """Adds each filter that `command` doesn't declare itself, and passes those as `filters`."""
    own = inspect.signature(command).parameters
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in OPTIONS.items()
        if name not in own
    ]

    @functools.wraps(command)
    def run(*arguments: Any, **named: Any) -> None:
        given = {each.name: named.pop(each.name, None) for each in added}
        filters = {API_NAMES.get(k, k): v for k, v in given.items() if v not in (None, [], ())}
        for name, value in filters.items():
            for each in value if isinstance(value, list) else [value]:
                options.not_empty(str(each), f"--{name.replace('_', '-')}")
        command(*arguments, **named, filters=filters)

    parameters = [*(each for each in own.values() if each.name != "filters"), *added]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
