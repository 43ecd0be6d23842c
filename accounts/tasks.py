"""This app's housekeeping jobs. Its other jobs are imported here so that they are registered."""

from datetime import timedelta

from django.utils import timezone
from procrastinate.contrib.django import app
from procrastinate.jobs import Status

from accounts.auth.resets import mail_reset
from accounts.models import RateCounter, SentForm, Session
from accounts.people.address_mail import mail_address_changed, mail_address_link
from accounts.people.invitation_mail import mail_invitation
from accounts.rls import service_access
from accounts.supabase.removal import remove_supabase_accounts
from accounts.supabase.sync import sync_account, sync_pending
from accounts.supabase.trust import watch_confirm_email

__all__ = [
    "mail_address_changed",
    "mail_address_link",
    "mail_invitation",
    "mail_reset",
    "remove_supabase_accounts",
    "sync_account",
    "sync_pending",
    "watch_confirm_email",
]

KEEP = timedelta(days=30)


@app.periodic(cron="* * * * * */15")
@app.task(name="retry_stalled_jobs", queue="spare", queueing_lock="retry_stalled_jobs", priority=10)
async def retry_stalled_jobs(timestamp: int) -> None:
    """Pick up the jobs of workers that died."""
    for job in await app.job_manager.get_stalled_jobs():
        if job.queueing_lock:
            # A periodic job. Its next run may already be queued, and would clash with a retry.
            await app.job_manager.finish_job(job, Status.ABORTED, delete_job=True)
        else:
            await app.job_manager.retry_job(job)


@app.periodic(cron="20 3 * * *")
@app.task(name="forget_old_jobs")
async def forget_old_jobs(timestamp: int) -> None:
    await app.job_manager.delete_old_jobs(nb_hours=KEEP.days * 24, include_failed=True)


@app.periodic(cron="25 3 * * *")
@app.task(name="forget_old_sessions")
def forget_old_sessions(timestamp: int) -> None:
    with service_access():
        Session.objects.filter(expires_at__lt=timezone.now() - KEEP).delete()
        SentForm.objects.filter(created_at__lt=timezone.now() - timedelta(days=1)).delete()
        RateCounter.objects.filter(resets_at__lt=timezone.now()).delete()
