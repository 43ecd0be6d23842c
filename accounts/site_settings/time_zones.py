"""The time zone in which a tenant's days begin, and in which its pages show times."""

from datetime import UTC, datetime, time, timedelta, tzinfo
from uuid import UUID
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from django.utils import timezone

from accounts.access.actor import Actor
from accounts.errors import Invalid
from accounts.models.settings import Tier
from accounts.site_settings import configuration


def _require_known(name: str) -> None:
    # The last two are files of this host, which another host may lack or read otherwise.
    if name not in available_timezones() - {"localtime", "Factory"}:
        raise Invalid(f"There is no time zone {name!r}. Give a name such as Europe/Berlin.")


TIME_ZONE = configuration.declare(
    configuration.Key(
        "tenant.time_zone",
        "Where days begin in reports, filters and daily limits, and the time that pages show.",
        default="UTC",
        schema={"type": "string", "maxLength": 64},
        tiers=[Tier.TENANT, Tier.PLATFORM],
        validator=_require_known,
    )
)


def of(actor: Actor) -> tzinfo:
    return named(configuration.value_of(TIME_ZONE, actor))


def of_tenant(tenant_id: UUID) -> tzinfo:
    """For a job. Needs service access."""
    return named(configuration.resolve(tenant_id)[TIME_ZONE.name].value)


def named(name: str | None) -> tzinfo:
    """UTC for a name that this host doesn't know, so that an admin can still reach the setting."""
    try:
        return ZoneInfo(name) if name else UTC
    except (ZoneInfoNotFoundError, ValueError):
        return UTC


def next_midnight(zone: tzinfo) -> datetime:
    tomorrow = timezone.localdate(timezone=zone) + timedelta(days=1)
    return datetime.combine(tomorrow, time.min, zone)
