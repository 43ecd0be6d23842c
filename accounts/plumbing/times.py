"""Times as people read them. A page shows them in its tenant's time zone, and all else in UTC."""

from datetime import datetime

from django.utils import timezone


def day(moment: datetime) -> str:
    return f"{timezone.localtime(moment):%Y-%m-%d}"


def minute(moment: datetime) -> str:
    return f"{timezone.localtime(moment):%Y-%m-%d %H:%M}"
