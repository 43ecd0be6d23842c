from datetime import timedelta
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from accounts.access.actor import Actor
from accounts.site_settings import time_zones
from accounts.web.pages import page
from annotations.reports import work
from annotations.workflow.periods import Period


@page(*work.READERS)
def work_report(request: HttpRequest, actor: Actor) -> HttpResponse:
    """Shows this month's work, unless the query names a period."""
    today = timezone.localdate()
    end_of_last_month = today.replace(day=1) - timedelta(days=1)
    months = {
        name: {"from": day.replace(day=1).isoformat(), "to": day.isoformat()}
        for name, day in [("This month", today), ("Last month", end_of_last_month)]
    }
    asked = {name: request.GET[name] for name in ("from", "to") if name in request.GET}
    asked = asked or months["This month"]
    period = Period.parse(asked.get("from"), asked.get("to"), time_zones.of(actor))
    if request.GET.get("format") == "csv":
        return work.export(actor, period)
    context = {
        "period": period,
        "query": urlencode(asked),
        "shortcuts": [(name, urlencode(days)) for name, days in months.items()],
        "rows": work.report(actor, period),
        "is_own": not (work.reach(actor)[0] or work.reach_in_projects(actor)[0]),
    }
    return render(request, "annotations/work_report.html", context)
