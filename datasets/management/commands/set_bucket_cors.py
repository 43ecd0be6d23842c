import getpass
import sys
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core.management import BaseCommand, CommandError, CommandParser

from accounts.errors import Unavailable
from accounts.plumbing import links
from datasets import storage
from datasets.storage import Store, probes
from datasets.storage.s3 import Refused


class Command(BaseCommand):
    help = "Sets the bucket's CORS rules to allow this site and PARTKEEP_CORS_ORIGINS."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--origin", help="The site's address. PARTKEEP_URL by default.")
        parser.add_argument(
            "--admin-key",
            metavar="ID",
            help="A key that may configure the bucket. Its secret is asked for.",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if not settings.R2_BUCKET:
            raise CommandError("There is no bucket: R2_BUCKET is not set.")
        if "/storage/v1/s3" in settings.R2_ENDPOINT:
            self.stdout.write("Supabase Storage has no CORS rules to set.")
            return
        site = urlsplit(options["origin"] or links.site_url())
        if not (site.scheme and site.netloc):
            raise CommandError("Write the origin like https://parts.example.com")
        key = settings.R2_ACCESS_KEY_ID, settings.R2_SECRET_ACCESS_KEY
        if options["admin_key"]:
            secret = getpass.getpass("Its secret: ") if sys.stdin.isatty() else sys.stdin.readline()
            key = options["admin_key"], secret.strip()
        origins = [
            *dict.fromkeys([f"{site.scheme}://{site.netloc}", *settings.CORS_ALLOWED_ORIGINS])
        ]
        try:
            self.allow(key, origins)
        except Unavailable as failure:
            raise CommandError(f"{failure.message} {_advice(failure)}") from failure

    def allow(self, key: tuple[str, str], origins: list[str]) -> None:
        bucket = storage.bucket(*key)
        try:
            bucket.allow_origin(*origins)
        except Refused as refusal:
            if refusal.code != "NotImplemented" and refusal.http_status not in {405, 501}:
                raise
            self.check_without_rules(bucket, origins, refusal.code)
        else:
            listed = ", ".join(origins)
            self.stdout.write(f"Pages at {listed} may use the bucket. It can take 30 s to apply.")

    def check_without_rules(self, bucket: Store, origins: list[str], code: str) -> None:
        """For a store without per-bucket CORS rules: checks that it already allows the origins."""
        cause = f"This store does not implement PutBucketCors ({code}), so no rule was set."
        if shut_out := [each for each in origins if not probes.allows_origin(bucket, each)]:
            raise CommandError(
                f"{cause} Allow {', '.join(shut_out)} in the store's own settings. "
                "For MinIO, that is MINIO_API_CORS_ALLOW_ORIGIN."
            )
        self.stdout.write(f"{cause} It already accepts pages at {', '.join(origins)}.")


def _advice(failure: Unavailable) -> str:
    if not isinstance(failure, Refused):
        return "Check R2_ENDPOINT."
    if failure.code == "AccessDenied":
        return "If the key may only read and write objects, pass another with --admin-key."
    if failure.http_status in {401, 403}:
        return "Check the key's id and its secret."
    if failure.code == "NoSuchBucket":
        return "Check R2_BUCKET."
    return "Set the rule in the store's own settings."
