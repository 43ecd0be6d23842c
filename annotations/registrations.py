"""Everything that this app adds to the earlier ones, apart from its policies."""

from accounts import attention, navigation, offboarding
from accounts.signals import access_changed
from annotations import imports, oversight, queue, triggers
from annotations.models import Annotation, PreLabelModel
from annotations.permissions import being_worked_on
from annotations.views.part_panel import part_panel
from datasets import downloads, projects, readers, signals
from datasets.views import part_page


def register() -> None:
    navigation.add(navigation.Section(20, "Queue", "/queue", "queue.own.claim"))
    navigation.add(navigation.Section(30, "Review", "/review", "annotations.team.review"))
    navigation.add(navigation.Section(32, "Dashboard", "/dashboard", "annotations.team.read"))
    navigation.add(navigation.Section(36, "Models", "/models", "models.team.read"))
    navigation.add(navigation.Section(37, "Agents", "/agents", "agents.team.read"))
    signals.part_read.connect(triggers.on_part_read)
    signals.project_edited.connect(triggers.on_project_edited)
    signals.labels_imported.connect(imports.keep_as_version)
    access_changed.connect(queue.release_unbacked_claims)
    offboarding.SECTIONS.append(oversight.open_parts)
    attention.FIGURES.extend(oversight.FIGURES)
    readers.REASONS.append(oversight.through_the_queue)
    downloads.FILE_OPENINGS.append(being_worked_on)
    part_page.PANELS.append(part_panel)
    projects.CONTENTS["annotations"] = lambda project: Annotation.objects.filter(
        part__project=project
    ).count()
    projects.CONTENTS["models"] = lambda project: PreLabelModel.objects.filter(
        project=project
    ).count()
