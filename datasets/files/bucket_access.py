"""Issues short-lived bucket credentials per user, so that nobody needs a shared key."""

from datetime import datetime, timedelta

from django.conf import settings
from django.utils import timezone

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.models import Workspace
from accounts.site_settings import configuration
from datasets.models.blobs import key_prefix
from datasets.storage import cloudflare, in_bucket

BUCKET_CREDENTIALS = "bucket.opened"
# The credentials read every file of the workspace, including files that only snapshots refer to, so
# both permissions are needed.
NEEDED = (perms.SNAPSHOTS_TEAM_READ, perms.PARTS_TEAM_READ)

SECONDS = configuration.declare(
    configuration.Key(
        "files.credential_seconds",
        "How long the credentials from `mds credentials` work. Offboarding can't take them back.",
        default=3600,
        # boto3 renews credentials 15 minutes early, so a shorter life would renew on every request.
        schema=configuration.whole_number(1200, 86_400),
    )
)


def issue(*, actor: Actor, workspace: Workspace) -> tuple[cloudflare.Key, datetime]:
    for permission in NEEDED:
        actor.require(permission, workspace.pk)
    seconds = configuration.value_of(SECONDS, actor, workspace.pk)
    expires_at = timezone.now() + timedelta(seconds=seconds)
    key = cloudflare.temporary_key(
        prefix=in_bucket(key_prefix(workspace.tenant_id, workspace.pk)), seconds=seconds
    )
    audit.record(
        actor,
        BUCKET_CREDENTIALS,
        workspace,
        expires_at=expires_at,
        signer=settings.R2_ACCESS_KEY_ID,
    )
    return key, expires_at
