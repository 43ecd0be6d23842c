import getpass
import sys
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core.management import BaseCommand, CommandError, CommandParser

from accounts import links
from accounts.errors import Unavailable
from datasets import storage


class Command(BaseCommand):
    help = "Lets this site's pages read and upload through the bucket's signed URLs."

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
        try:
            storage.bucket(*key).allow_origin(origin := f"{site.scheme}://{site.netloc}")
        except Unavailable as failure:
            advice = "If the server's key may only read and write objects, pass --admin-key."
            raise CommandError(f"{failure.message} {advice}") from failure
        self.stdout.write(f"Pages at {origin} may use the bucket. It can take 30 s to apply.")
