from typing import Any

from accounts.management.base import ServiceCommand
from config import demo


class Command(ServiceCommand):
    help = "Adds generated demo parts to two tenants, and a login for each role."

    def run(self, **options: Any) -> None:
        # Imported late, because `content` loads the geometry kernel, which is slow.
        from config.demo import content

        if not demo.is_loaded() or demo.lacks_parts():
            content.load(self.actor_in(None))
