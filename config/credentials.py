"""The installation's own credentials, and how long each has been in use."""

from datetime import datetime

from django.conf import settings
from django.utils.crypto import salted_hmac

from accounts.models import KnownSecret
from accounts.rls import service_access


def configured() -> dict[str, str]:
    values = {
        "PARTKEEP_SECRET_KEY": settings.SECRET_KEY,
        "DATABASE_URL": settings.DATABASE_URL,
        "DATABASE_OWNER_URL": settings.DATABASE_OWNER_URL,
        "R2_SECRET_ACCESS_KEY": settings.R2_SECRET_ACCESS_KEY,
        "CLOUDFLARE_API_TOKEN": settings.CLOUDFLARE_API_TOKEN,
        "SUPABASE_SERVICE_KEY": settings.SUPABASE_SERVICE_KEY,
        "SUPABASE_JWT_SECRET": settings.SUPABASE_JWT_SECRET,
        "PARTKEEP_EMAIL_URL": settings.EMAIL_URL,
        "PARTKEEP_METRICS_TOKEN": settings.METRICS_TOKEN,
    }
    return {name: value for name, value in values.items() if value}


def note_first_use() -> dict[str, datetime]:
    """Records a fingerprint of each configured credential, and returns when each was first seen.

    The fingerprint is kept too short to confirm a guess at the secret.
    """
    found = {}
    with service_access():
        for name, value in configured().items():
            fingerprint = salted_hmac(name, "", secret=value, algorithm="sha256").hexdigest()[:5]
            found[name] = KnownSecret.objects.get_or_create(name=name, fingerprint=fingerprint)[
                0
            ].created_at
    return found
