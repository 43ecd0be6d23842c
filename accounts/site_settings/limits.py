"""Rate limits. They are counted in the database, so every process shares them."""

import math
from dataclasses import dataclass, replace
from datetime import tzinfo

from django.utils import timezone

from accounts.access.actor import Actor
from accounts.errors import Throttled
from accounts.models import RateCounter
from accounts.models.settings import Tier
from accounts.rls import call, call_for_rows
from accounts.site_settings import configuration, time_zones
from accounts.site_settings.configuration import Key


@dataclass(frozen=True, eq=False)
class Limit:
    key: Key
    seconds: int
    message: str

    def until_midnight(self, zone: tzinfo) -> "Limit":
        """The same limit, with a count that starts again when the day ends in this time zone."""
        left = time_zones.next_midnight(zone) - timezone.now()
        return replace(self, seconds=math.ceil(left.total_seconds()))


def declare(
    name: str,
    description: str,
    *,
    default: int,
    seconds: int,
    message: str,
    per_tenant: bool = True,
) -> Limit:
    tiers = [Tier.TENANT, Tier.PLATFORM] if per_tenant else [Tier.PLATFORM]
    key = Key(name, description, default, configuration.whole_number(1, 10**9), tiers)
    return Limit(configuration.declare(key), seconds, message)


def spend(actor: Actor, limit: Limit) -> None:
    """Count one use by the caller, and refuse it if that is one too many."""
    actor.spent.append(limit)
    key, tiers = limit.key, [tier.value for tier in limit.key.tiers]
    if wait := call(
        "spend_allowance", actor.tenant.pk, key.name, tiers, key.default, limit.seconds
    ):
        raise Throttled(limit.message, seconds=wait)


def spend_again(actor: Actor) -> None:
    """Counts the request's uses again after a rollback, so that a refused request counts too."""
    for limit in actor.spent:
        count(limit)


def count(limit: Limit, subject: str = "", amount: int = 1) -> tuple[int, int]:
    [(total, seconds)] = call_for_rows(
        "count_against_limit", _name(limit, subject), amount, limit.seconds
    )
    return total, seconds


def require_unspent(subjects: dict[Limit, str]) -> None:
    """Raises `Throttled` if a limit is used up, without counting a use. Needs service access.

    It is for limits that count only failures.
    """
    values, now = configuration.resolve(None), timezone.now()
    for limit, subject in subjects.items():
        counters = RateCounter.objects.filter(key=_name(limit, subject), resets_at__gt=now)
        if full := counters.filter(count__gte=values[limit.key.name].value).first():
            raise Throttled(
                limit.message, seconds=math.ceil((full.resets_at - now).total_seconds())
            )


def spend_as_visitor(subjects: dict[Limit, str], amount: int = 1) -> None:
    """Counts a try by someone not signed in, and refuses it over a limit. Needs service access."""
    values = configuration.resolve(None)
    for limit, subject in subjects.items():
        total, seconds_left = count(limit, subject, amount)
        if total > values[limit.key.name].value:
            raise Throttled(limit.message, seconds=seconds_left)


def _name(limit: Limit, subject: str) -> str:
    return f"{limit.key.name} {subject}".strip()
