"""Attaches a client's file to an order. The file is stored unchanged, and is not parsed."""

import hashlib
import math
from pathlib import PurePosixPath
from typing import IO, cast

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import UploadedFile

from accounts.errors import Invalid, TooLarge
from accounts.models.settings import Tier
from accounts.plumbing.visitors import Visitor
from accounts.rls import anonymous_access, call
from accounts.site_settings import configuration, limits
from datasets.names import validate_part_name
from datasets.storage import store
from sharing.audience import visits

SUFFIXES = {".step", ".stp", ".p21", ".stpz", ".igs", ".iges", ".brep"}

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
# `require_room_for_order` and `require_room_for_files`, in the same file, apply these two.
WAITING_QUOTA = configuration.declare(
    configuration.Key(
        "orders.waiting_quota",
        "How many orders may wait to be accepted in a workspace, and the size of all their files.",
        default={"orders": 500, "megabytes": 5000},
        schema=configuration.object_of(
            orders=configuration.whole_number(0, 10_000),
            megabytes=configuration.whole_number(0, 10**6),
        ),
    )
)
WAITING_IN_ALL = configuration.declare(
    configuration.Key(
        "orders.waiting_megabytes_in_all",
        "The size of the files of all orders that wait to be accepted, across every tenant.",
        default=20_000,
        schema=configuration.whole_number(0, 10**8),
        tiers=[Tier.PLATFORM],
    )
)
# Below the workspace's quota, so that one visitor can't use it all up and shut real clients out.
MEGABYTES = limits.declare(
    "limits.order_megabytes_per_day",
    "Megabytes that one address may attach to orders in a day.",
    default=1000,
    seconds=86_400,
    message="That is more than one address may send in a day.",
    per_tenant=False,
)


def attach(*, token: str, file: UploadedFile, visitor: Visitor) -> None:
    name, size = PurePosixPath(file.name or ""), file.size or 0
    if name.suffix.lower() not in SUFFIXES:
        raise Invalid("It is not a .step, .stp, .p21, .stpZ, .igs, .iges or .brep file.")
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
    # One transaction, so that a file that is refused uses none of the visitor's allowance.
    with anonymous_access(visitor.address):
        visits.spend_today(visitor, token, MEGABYTES, math.ceil(size / 2**20))
        key = call("attach_order_file", token, name.stem, digest.hexdigest(), size)
        store().write(key, cast(IO[bytes], file.file))
