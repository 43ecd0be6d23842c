import os
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandError, CommandParser
from django.db.models import Max
from django.db.models.fields.json import KT
from django.utils import timezone

from accounts.errors import Unavailable
from accounts.management.base import OperatorCommand
from accounts.models import AuditEvent
from accounts.rls import service_access
from datasets import storage
from datasets.storage import cloudflare, probes

# A new token's permissions can take a minute to propagate at Cloudflare.
SPREAD_SECONDS, PAUSE_SECONDS = 120, 3
LONGEST_LIFETIME = timedelta(days=1)


class Command(OperatorCommand):
    help = "Replaces the server's R2 token in two steps, so that no signed URL stops working early."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--retire", metavar="OLD_KEY_ID", help="The second step: delete the old token."
        )

    def run(self, **options: Any) -> None:
        handover = Path(settings.PARTKEEP_HOME / "new-storage-key.env")
        if options["retire"]:
            self.retire(options["retire"])
            handover.unlink(missing_ok=True)
        elif handover.exists():
            raise CommandError(f"A rotation is under way. {handover} says how to finish it.")
        else:
            self.create(handover)

    def create(self, handover: Path) -> None:
        key = cloudflare.create_key(f"Partkeep {timezone.now():%Y-%m-%d %H:%M}")
        finish = f"manage.py rotate_storage_key --retire {settings.R2_ACCESS_KEY_ID}"
        try:
            _wait_until_it_works(key)
            handover.parent.mkdir(parents=True, exist_ok=True)
            with open(
                handover, "x", opener=lambda name, flags: os.open(name, flags, 0o600)
            ) as file:
                file.write(f"# Once every host has these, run: {finish}\n")
                file.write(f"R2_ACCESS_KEY_ID={key.access_key_id}\n")
                file.write(f"R2_SECRET_ACCESS_KEY={key.secret_access_key}\n")
        except (Unavailable, OSError) as failure:
            cloudflare.delete_key(key.access_key_id)
            raise CommandError(
                f"The new token failed, and was deleted again: {failure}"
            ) from failure
        _record("storage_key.created", key.access_key_id)
        self.stdout.write(
            f"The new token works, and is in {handover}.\n"
            f"Give every host its two values, and restart them. Then run:\n  {finish}"
        )

    def retire(self, old: str) -> None:
        if old == settings.R2_ACCESS_KEY_ID:
            raise CommandError("That is the key in use here. Switch to the new key first.")
        probes.prove_works(storage.store())
        with service_access():
            recent = AuditEvent.objects.filter(created_at__gt=timezone.now() - LONGEST_LIFETIME)
            last = recent.filter(details__signer=old).aggregate(at=Max(KT("details__expires_at")))[
                "at"
            ]
        if last and (expiry := datetime.fromisoformat(last)) > timezone.now():
            raise CommandError(
                "A URL or credential signed with the old key works until "
                f"{expiry:%Y-%m-%d %H:%M:%S} UTC. "
                "Run this again after that. If the time keeps moving, a host still has the old key."
            )
        cloudflare.delete_key(old)
        _record("storage_key.deleted", old)
        self.stdout.write("The old token is deleted.")


def _wait_until_it_works(key: cloudflare.Key) -> None:
    bucket = storage.bucket(key.access_key_id, key.secret_access_key)
    deadline = time.monotonic() + SPREAD_SECONDS
    while True:
        try:
            return probes.prove_works(bucket)
        except Unavailable:
            if time.monotonic() >= deadline:
                raise
            time.sleep(PAUSE_SECONDS)


def _record(action: str, access_key_id: str) -> None:
    with service_access():
        AuditEvent.objects.create(
            actor_name="system",
            credential="command:rotate_storage_key",
            action=action,
            target_name=access_key_id,
        )
