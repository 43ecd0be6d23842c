from typing import Any

from accounts.management.base import ServiceCommand
from config import demo


class Command(ServiceCommand):
    help = "Adds two tenants' worth of generated parts, and a login for each role."

    def run(self, **options: Any) -> None:
        # It brings in the geometry kernel, which other commands have no use for.
        from config.demo import content

        if not demo.is_loaded():
            content.load(self.actor_in(None))
