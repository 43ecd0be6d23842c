from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandParser
from procrastinate.contrib.django import app
from procrastinate.contrib.django.utils import connector_params

from accounts.plumbing.job_queue import ServiceConnector
from accounts.rls.safety import require_restricted_login


class Command(BaseCommand):
    help = "Runs jobs: reading STEP files, returning idle claims, housekeeping."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--concurrency", type=int, default=settings.CORES, help="Jobs at once.")

    def handle(self, *args: Any, **options: Any) -> None:
        require_restricted_login()
        connector = ServiceConnector(kwargs=connector_params(), min_size=1, max_size=4)
        with app.replace_connector(connector):
            app.run_worker(
                concurrency=options["concurrency"],
                # LISTEN does not work through a transaction pooler, and polling does.
                listen_notify=False,
                fetch_job_polling_interval=0.5,
                delete_jobs="successful",
            )
