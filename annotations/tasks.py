from datetime import timedelta

from procrastinate.contrib.django import app

from accounts.rls import call, service_access


@app.periodic(cron="* * * * *")
@app.task(name="expire_leases", queueing_lock="expire_leases", priority=10)
def expire_leases(timestamp: int) -> None:
    """Claiming does this too. The job keeps lists and counts true when nobody is claiming."""
    with service_access():
        call("expire_leases", None)


@app.periodic(cron="7 * * * *")
@app.task(name="settle_stand_ins", queueing_lock="settle_stand_ins")
def settle_stand_ins(timestamp: int) -> None:
    with service_access():
        call("settle_stand_ins", timedelta(hours=1))
