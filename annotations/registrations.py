"""Everything that this app adds to the earlier ones, apart from its policies."""

from accounts import navigation
from annotations import imports
from annotations.models import Annotation
from annotations.permissions import being_worked_on
from annotations.views.part_panel import part_panel
from datasets import downloads, projects, signals
from datasets.views import part_page


def register() -> None:
    navigation.add(navigation.Section(20, "Queue", "/queue", "queue.own.claim"))
    navigation.add(navigation.Section(30, "Review", "/review", "annotations.team.review"))
    signals.labels_imported.connect(imports.keep_as_version)
    downloads.FILE_OPENINGS.append(being_worked_on)
    part_page.PANELS.append(part_panel)
    projects.CONTENTS["annotations"] = lambda project: Annotation.objects.filter(
        part__project=project
    ).count()
