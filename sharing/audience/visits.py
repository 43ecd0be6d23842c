"""Database access for visitors with no account: rate limits, then calls as the anonymous role."""

from datetime import timedelta
from typing import Any

from django.utils import timezone
from psycopg.types.json import Jsonb

from accounts.plumbing.visitors import Visitor
from accounts.rls import anonymous_access, call, service_access
from accounts.site_settings import limits, time_zones
from accounts.site_settings.limits import Limit
from datasets.storage import store

CALLS = limits.declare(
    "limits.anonymous_calls_per_minute",
    "Requests for links, public parts and orders from one address in a minute.",
    default=120,
    seconds=60,
    message="That was too many requests.",
    per_tenant=False,
)
ORDERS = limits.declare(
    "limits.orders_per_hour",
    "Tries at placing an order from one address in an hour.",
    default=30,
    seconds=3600,
    message="That was too many orders.",
    per_tenant=False,
)
# The lifetime of a signed URL. It is short, so that revoking a link takes effect almost at once.
URL_SECONDS = 120


def admit(visitor: Visitor, *more: Limit) -> None:
    """Counts the request against the visitor's rate limits, and raises if one is exceeded.

    This uses service access, because the anonymous role must not be able to write the counters.
    """
    with service_access():
        limits.spend_as_visitor(dict.fromkeys([CALLS, *more], visitor.network))


def spend(visitor: Visitor, limit: Limit, amount: int) -> None:
    """Counts an amount, such as megabytes, against one of the visitor's limits."""
    with service_access():
        limits.spend_as_visitor({limit: visitor.network}, amount)


def spend_today(visitor: Visitor, order_token: str, limit: Limit, amount: int) -> None:
    """`spend`, for a daily limit. The day ends at midnight in the order's tenant."""
    with service_access():
        zone = time_zones.named(call("order_time_zone", order_token))
    spend(visitor, limit.until_midnight(zone), amount)


def call_as_visitor(visitor: Visitor, function: str, *arguments: Any) -> Any:
    with anonymous_access(visitor.address):
        return call(function, *arguments)


def fetch_part(visitor: Visitor, function: str, *arguments: Any, want: str) -> dict[str, Any]:
    """A part from `linked_part` or `public_part`, with a `url` if a mesh or file is wanted."""
    expires_at = timezone.now() + timedelta(seconds=URL_SECONDS)
    signing = Jsonb({"expires_at": expires_at.isoformat(), "signer": store().signer})
    part = dict(call_as_visitor(visitor, function, *arguments, want, signing))
    suffix = part.pop("suffix")
    if key := part.pop("key"):
        name = f"{part['name']}.{suffix}" if want == "file" else ""
        part["url"] = store().download_url(key, seconds=URL_SECONDS, file_name=name)
    return part
