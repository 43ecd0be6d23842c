"""Primary keys."""

import secrets
import time
import uuid


def new_id() -> uuid.UUID:
    """A version 7 UUID with sub-millisecond order, so that sorting by id is sorting by age.

    `new_id()` in `sql/basics.sql` makes the same kind.
    """
    millisecond, rest = divmod(time.time_ns(), 1_000_000)
    fraction = rest * 4096 // 1_000_000
    return uuid.UUID(
        int=millisecond << 80 | 7 << 76 | fraction << 64 | 2 << 62 | secrets.randbits(62)
    )
