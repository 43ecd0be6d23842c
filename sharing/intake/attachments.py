"""Attaches a client's file to an order. The file is stored unchanged, and is not parsed."""

import hashlib
from pathlib import PurePosixPath
from typing import IO, cast

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import UploadedFile

from accounts.errors import Invalid, TooLarge
from accounts.plumbing.visitors import Visitor
from accounts.rls import anonymous_access, call
from accounts.site_settings import configuration
from datasets.names import validate_part_name
from datasets.storage import store

SUFFIXES = {".step", ".stp", ".p21", ".stpz"}

# `attach_order_file` in `sql/orders.sql` applies this setting.
QUOTA = configuration.declare(
    configuration.Key(
        "orders.quota",
        "How much a client may attach to one order.",
        default={"files": 50, "megabytes": 500},
        schema=configuration.object_of(
            files=configuration.whole_number(0, 500),
            megabytes=configuration.whole_number(0, 10_000),
        ),
    )
)


def attach(*, token: str, file: UploadedFile, visitor: Visitor) -> None:
    name, size = PurePosixPath(file.name or ""), file.size or 0
    if name.suffix.lower() not in SUFFIXES:
        raise Invalid("It is not a .step, .stp, .p21 or .stpZ file.")
    if size > settings.MAX_FILE_BYTES:
        raise TooLarge(f"The file is over the limit of {settings.MAX_FILE_BYTES // 2**20} MB.")
    try:
        validate_part_name(name.stem)
    except ValidationError as error:
        raise Invalid(error.messages[0]) from error
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    file.seek(0)
    with anonymous_access(visitor.address):
        key = call("attach_order_file", token, name.stem, digest.hexdigest(), size)
        store().write(key, cast(IO[bytes], file.file))
