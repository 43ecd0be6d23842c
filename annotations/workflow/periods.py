"""The span of time that a report or the dashboard covers."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, tzinfo

from django.db.models import Q
from django.utils import timezone
from django.utils.dateparse import parse_date, parse_datetime

from accounts.errors import Invalid

YEARS = range(1970, 9000)


@dataclass(frozen=True)
class Period:
    """From `start` up to, but not including, `end`. None leaves that side open."""

    start: datetime | None = None
    end: datetime | None = None
    # Where its days begin.
    zone: tzinfo = field(default=UTC, compare=False)

    @classmethod
    def parse(cls, first: str | None, last: str | None, zone: tzinfo = UTC) -> "Period":
        """Reads `from` and `to`. Each is a day in `zone`, which is included, or a time."""
        period = cls(
            _moment("from", first, zone, days_on=0), _moment("to", last, zone, days_on=1), zone
        )
        if period.start and period.end and period.start >= period.end:
            raise Invalid("`from` must not be after `to`.")
        return period

    @property
    def first_day(self) -> date | None:
        return self.start and self.start.astimezone(self.zone).date()

    @property
    def last_day(self) -> date | None:
        return self.end and (self.end - timedelta.resolution).astimezone(self.zone).date()

    def covers(self, field: str) -> Q:
        bounds = {f"{field}__gte": self.start, f"{field}__lt": self.end}
        return Q(**{lookup: moment for lookup, moment in bounds.items() if moment})


ALL_TIME = Period()


def _moment(name: str, text: str | None, zone: tzinfo, *, days_on: int) -> datetime | None:
    if not text:
        return None
    try:
        day, moment = parse_date(text), parse_datetime(text)
    except ValueError:
        day = moment = None
    if moment is None or moment.year not in YEARS:
        raise Invalid(f"`{name}` must be a day from 1970 on, such as 2026-01-31, or a time.")
    moment = moment if timezone.is_aware(moment) else moment.replace(tzinfo=zone)
    return moment + timedelta(days=days_on) if day else moment
