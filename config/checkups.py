"""The checks that `manage.py doctor` runs.

Each returns what it found, or raises `Trouble` to fail or `NotInUse` to be skipped.
"""

from collections.abc import Callable
from datetime import timedelta

from django.conf import settings
from django.core import mail as django_mail
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from accounts import supabase
from accounts.errors import Refusal
from accounts.models import SupabaseLink
from accounts.models.supabase import PENDING
from accounts.plumbing import job_queue, links, mail
from accounts.rls import inspection, service_access
from accounts.rls.names import OWNER_ALIAS
from accounts.rls.safety import app_login, login_faults
from accounts.supabase import adapter
from accounts.supabase.trust import Trust
from datasets.geometry import reader
from datasets.storage import probes, store

HEARTBEAT_WITHIN = timedelta(seconds=job_queue.HEARTBEAT_SECONDS)


class Trouble(Exception):
    pass


class NotInUse(Exception):
    pass


def database() -> str:
    with service_access():
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            raise Trouble("Some migrations have not been applied.")
    return f"PostgreSQL {connection.pg_version // 10_000} answers, and is migrated."  # type: ignore[attr-defined]


def row_security() -> str:
    has_owner = OWNER_ALIAS in settings.DATABASES
    with connection.cursor() as cursor:
        faults = inspection.find_faults() if has_owner else login_faults(cursor, app_login())
    if faults:
        raise Trouble(f"{faults[0]} Faults in all: {len(faults)}.")
    if not has_owner:
        raise NotInUse("The login is restricted. Checking the policies needs DATABASE_OWNER_URL.")
    return "Policies, privileges and roles match their declarations."


def bucket() -> str:
    probes.prove_works(store())
    probes.prove_lists(store())
    return f"A file was written to {settings.R2_BUCKET or 'the local folder'}, read and removed."


def cors() -> str:
    if not settings.R2_BUCKET:
        raise NotInUse("There is no bucket.")
    origins = dict.fromkeys([links.site_origin(), *settings.CORS_ALLOWED_ORIGINS])
    if shut_out := [each for each in origins if not probes.allows_origin(store(), each)]:
        raise Trouble(f"The bucket turns away pages at {', '.join(shut_out)}.")
    return f"The bucket accepts pages at {', '.join(origins)}."


def supabase_auth() -> str:
    if not supabase.is_configured():
        raise NotInUse("SUPABASE_URL is not set, so passwords are checked here.")
    if not (adapter.signing_keys() or settings.SUPABASE_JWT_SECRET):
        raise Trouble("The project publishes no keys, so its tokens need SUPABASE_JWT_SECRET.")
    adapter.find_account("nobody@partkeep.invalid")
    with service_access():
        stuck = SupabaseLink.objects.filter(PENDING).exclude(error="")
        if first := stuck.first():
            raise Trouble(f"{stuck.count()} role syncs have failed, such as: {first.error}")
    found = f"The signing keys and the admin API answer. {_confirm_email()}"
    if not settings.SUPABASE_SERVICE_KEY.startswith("sb_secret_"):
        return f"{found} With a legacy key, all sign-ins share one rate limit at Supabase."
    return found


def _confirm_email() -> str:
    trust = Trust()
    with service_access():
        trusted_after = trust.trusted_after
    if trust.project.confirms_email:
        since = f" Accounts made before {trusted_after[:16]} are not linked by address."
        return '"Confirm email" is on.' + (since if trusted_after else "")
    if providers := ", ".join(trust.project.oauth_providers):
        raise Trouble(
            f'"Confirm email" is off, so someone whose address {providers} has not verified can '
            "sign in to the account with that address. Turn it on in Supabase."
        )
    return '"Confirm email" is off, so Supabase sign-ups are not linked to users by address.'


def mail_server() -> str:
    if not mail.is_configured():
        raise NotInUse(
            "PARTKEEP_EMAIL_URL is not set, so invitation links are shown for copying, and "
            "password resets need an operator."
        )
    with django_mail.get_connection():
        return "The server accepts our sign-in. No mail was sent."


def worker() -> str:
    with service_access():
        count, queues = job_queue.live_workers(), job_queue.due_jobs()
    waiting = ", ".join(
        f"{name} {due:,}" + (f" (the oldest for {seconds:,.0f} s)" if due else "")
        for name, (due, seconds) in queues.items()
    )
    if not count:
        raise Trouble(f"No worker is running, so pushed parts will wait. Jobs due: {waiting}.")
    return f"{count} running. Jobs due: {waiting}."


def kernel() -> str:
    try:
        lacking = reader.missing_confinement()
    except reader.KernelUnavailable as error:
        raise Trouble(str(error)) from error
    if lacking:
        raise NotInUse(
            f"This system lacks {' and '.join(lacking)}, so a file that took over the geometry "
            "kernel would have some or all of the worker's access. Both need Linux: Landlock "
            "from 5.13, and the seccomp filter on x86-64."
        )
    return "On this host, Landlock and seccomp confine the geometry kernel."


# Each check, with the advice that `doctor` prints if it fails.
CHECKS: dict[str, tuple[Callable[[], str], str]] = {
    "Database": (database, "Check DATABASE_URL, then run `manage.py migrate`."),
    "RLS": (row_security, "Run `manage.py check_rls` for the list, and undo what it names."),
    "Bucket": (bucket, "Check the R2_ variables, and that the key may read, write and list."),
    "CORS": (cors, "Set PARTKEEP_URL, then run `manage.py set_bucket_cors`."),
    "Supabase": (supabase_auth, "Check the SUPABASE_ variables, then run `manage.py sync_roles`."),
    "Mail": (mail_server, "Check the host, port and password in PARTKEEP_EMAIL_URL."),
    "Worker": (worker, "Start `manage.py worker`, or `manage.py serve`."),
    "Kernel": (kernel, "Run `python -m datasets.geometry.confinement` to see why."),
}


def explain(error: Exception) -> str:
    return (
        error.message if isinstance(error, Refusal) else (str(error) or repr(error)).splitlines()[0]
    )
