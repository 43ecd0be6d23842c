"""The text of `docs/limits.md`, with each figure taken from the constant that enforces it."""

from django.conf import settings

from accounts.admin import base as admin_lists
from accounts.api import parsing
from accounts.auth import signin
from accounts.models import Session
from accounts.people import rosters
from accounts.plumbing import table_files
from accounts.web import pagination
from annotations.evaluating import pushing
from annotations.runners import training
from annotations.selecting import selection
from annotations.workflow import queue, review
from datasets import names
from datasets.api import push
from datasets.bulk import requests
from datasets.catalogue import examples, filters
from datasets.geometry import components
from datasets.models import tags
from datasets.tables import reading
from datasets.views import part_list
from datasets.vocabulary import field_values, fields, label_set_files, label_sets, tagging
from mds import archives
from sharing.content import comments, drawings, guidelines, photos, pictures
from sharing.views import order_pages
from sharing.webhooks import subscriptions


def mb(size):
    return f"{size // 2**20:,} MB"


def rows():
    """What is limited, the limit, and any variable that changes it."""
    body = mb(settings.DATA_UPLOAD_MAX_MEMORY_SIZE)
    days = {kind: lifetime.days for kind, lifetime in signin.LIFETIMES.items()}
    return [
        (
            "A file, or a client's files at a time",
            mb(settings.MAX_FILE_BYTES),
            "PARTKEEP_MAX_FILE_MB",
        ),
        ("A file, unpacked", mb(settings.MAX_UNPACKED_BYTES), "PARTKEEP_MAX_UNPACKED_MB"),
        ("Faces in a part", f"{settings.MAX_FACES:,}", "PARTKEEP_MAX_FACES"),
        ("Time to read a file", f"{settings.GEOMETRY_SECONDS} s", "PARTKEEP_GEOMETRY_SECONDS"),
        ("Memory to read it", mb(settings.GEOMETRY_MEMORY_BYTES), "PARTKEEP_GEOMETRY_MEMORY_MB"),
        (
            "Holes in one face",
            f"{settings.MAX_HOLES_IN_A_FACE:,}, as the kernel's time grows with their square",
        ),
        (
            "A zip given to `mds push`, unpacked",
            f"{mb(archives.LARGEST_TOTAL)}, in {archives.MOST_MEMBERS:,} files "
            f"of {mb(archives.LARGEST_MEMBER)} each",
        ),
        ("An assembly to split", f"{components.MOST_COMPONENTS:,} distinct components"),
        ("A part's id", f"{names.LONGEST_PART_NAME} bytes, with no slash or control character"),
        ("Tags given at once", f"{tagging.MOST_TAGS}, of {tags.LONGEST_VALUE} characters each"),
        ("A request's body", f"{body}, nested {parsing.DEEPEST_NESTING} deep"),
        ("Files in one request of a push", f"{push.LARGEST_BATCH}"),
        ("Part ids in a filter, or in one request of a pull", f"{filters.MOST_NAMES:,}"),
        ("Parts named in a bulk change", f"{requests.MOST_NAMED:,}. Filters may choose more."),
        ("Parts chosen at once by `mds select`", f"{selection.MOST:,}"),
        (
            "A label set",
            f"{label_sets.MOST_CLASSES} classes, {fields._MOST_FIELDS} fields and "
            f"{examples.MOST_OF_A_CLASS} examples of a class",
        ),
        ("A label set's file", mb(label_set_files.LARGEST_FILE)),
        (
            "A table of tags",
            f"{reading.MOST_ROWS:,} rows and {table_files.MOST_COLUMNS} columns; {body} as sent, "
            f"and {mb(reading._LARGEST_UNPACKED // 4)} for a CSV once unpacked",
        ),
        ("A list of people", f"{mb(rosters.LARGEST_FILE)} and {rosters.MOST_ROWS:,} rows"),
        ("A drawing", mb(drawings.LARGEST_FILE)),
        (
            "A photo, or a guideline's picture",
            f"{mb(pictures.LARGEST_FILE)} and {pictures.MOST_PIXELS:,} pixels; "
            f"{photos.MOST_ON_A_PART} on a part, and {guidelines._MOST_PICTURES} on a page",
        ),
        ("A scaled photo's width", f"One of {', '.join(map(str, pictures.WIDTHS))} pixels"),
        ("A comment, or a client's feedback", f"{comments.LONGEST_COMMENT:,} characters"),
        ("A reason for handing or sending a part back", f"{queue.LONGEST_REASON:,} characters"),
        ("Notes at faces in a rejection", f"{review._MOST_NOTES}"),
        ("A field's text", f"{field_values._LONGEST_TEXT:,} characters"),
        ("People in a limited thread", f"{comments.MOST_PARTICIPANTS}"),
        ("A visitor's request, apart from files", f"{order_pages.LARGEST_FORM // 1000} kB"),
        ("Wrong lines named in a file of predictions", f"{pushing._MOST_PROBLEMS}"),
        ("Webhooks in a workspace", f"{subscriptions.MOST_WEBHOOKS}"),
        ("Training", f"{training.MOST_FACES:,} faces to learn from, and as many to score on"),
        (
            "A session",
            f"{days[Session.Kind.BROWSER]} days in a browser; with tokens, "
            f"{days[Session.Kind.TOKEN]} days from the last refresh",
        ),
        (
            "Counts on pages",
            f"Stop at {pagination.COUNT_UP_TO:,} on the queue, review and overview pages, "
            f"{part_list.COUNT_UP_TO:,} on `/parts`, "
            f"and {admin_lists.COUNT_UP_TO:,} in the admin's lists",
        ),
    ]


def generated():
    lines = "\n".join(
        f"| {what} | {limit} | {''.join(f'`{name}`' for name in variable)} |"
        for what, limit, *variable in rows()
    )
    return f"""# Limits

`make reference` writes this page from the code.

## Sizes and times

| What | Limit | Changed by |
|---|---|---|
{lines}

## Rates

Each rate limit is a [setting](reference.md#settings) whose key begins with `limits.`. Requests are
counted in the database, so all processes share the counts. Past a limit, the answer is 429 with
`Retry-After`. A platform admin resets a count early by deleting its row in the admin, under Rate
counters. "Address" there means IP address, and an IPv6 /64 is one address. A day's megabytes for
orders are counted until midnight in the order's tenant.

The limit on file URLs counts refused requests too. It does not apply to anyone who may read every
part of the project.
"""
