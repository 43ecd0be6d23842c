"""Fills every `ExtensionPoint`. This is how an app adds to another that may not import it."""

from accounts import perms
from accounts.auth import api_keys
from accounts.people import offboarding, onboarding, project_lists
from accounts.reports import admin_overview
from accounts.web import navigation
from accounts.web.navigation import Section
from accounts.web.pagination import tally
from annotations import oversight as queue_oversight
from annotations.bulk import actions as queue_actions
from annotations.bulk import listing
from annotations.permissions import being_worked_on
from annotations.prelabels import deleting
from annotations.views.part_panel import part_panel
from annotations.workflow import imports
from datasets import oversight as part_oversight
from datasets import permissions as part_permissions
from datasets.bulk import actions
from datasets.catalogue import filters, part_readers, projects
from datasets.erasing import choosing, removal
from datasets.files import downloads
from datasets.ingest import revisions
from datasets.versioning import snapshots
from datasets.views import example_drawer, part_grid, part_list, part_page, similarity_pages, viewer
from sharing import oversight as sharing_oversight
from sharing.audience import access, saved_views
from sharing.content import personal
from sharing.views import drawers, drawing_pages


def register() -> None:
    _add_to_pages()
    _add_to_part_list()
    _add_to_access()
    _add_to_admin()
    _add_to_erasing()
    revisions.UNAPPROVED_LABELS.add(imports.newest_labels)


def _add_to_pages() -> None:
    navigation.SECTIONS.add(
        Section(10, "Parts", "/parts", perms.PARTS_TEAM_READ),
        Section(20, "Queue", "/queue", perms.QUEUE_OWN_CLAIM),
        Section(30, "Review", "/review", perms.ANNOTATIONS_TEAM_REVIEW),
        Section(32, "Dashboard", "/dashboard", perms.ANNOTATIONS_TEAM_READ),
        Section(33, "Annotators", "/annotators", perms.PARTS_TEAM_UPDATE),
        Section(34, "Classes", "/classes", perms.LABELS_TEAM_UPDATE),
        Section(35, "Snapshots", "/snapshots", perms.SNAPSHOTS_TEAM_READ),
        Section(36, "Models", "/models", perms.MODELS_TEAM_READ),
        Section(37, "Agents", "/agents", perms.AGENTS_TEAM_READ),
        Section(40, "My parts", "/mine", perms.PARTS_OWN_READ),
        Section(50, "Inbox", "/inbox", perms.PARTS_OWN_READ, lambda a: tally(personal.unread(a))),
    )
    part_page.PANELS.add(part_panel, similarity_pages.neighbours_panel, drawers.favourite_panel)
    viewer.DRAWERS.add(
        drawers.comments_drawer,
        drawers.guidelines_drawer,
        example_drawer.examples_drawer,
        drawing_pages.drawing_drawer,
        drawers.share_drawer,
    )


def _add_to_part_list() -> None:
    actions.ACTIONS.add(*queue_actions.ACTIONS)
    filters.WORK_FILTERS.add(listing.work_filter)
    part_list.ANNOTATORS.add(listing.annotator_emails)
    part_list.NOTES.add(listing.notes)
    part_grid.NEWEST_LABELS.add(listing.newest_labels)


def _add_to_access() -> None:
    downloads.DOWNLOAD_RULES.add(being_worked_on, access.shared_one_by_one)
    part_permissions.PART_EDITORS.add(access.edits)
    project_lists.PROJECT_SOURCES.add(projects.slugs_and_places)
    onboarding.VIEW_FINDERS.add(saved_views.find_for_guest)


def _add_to_admin() -> None:
    admin_overview.FIGURES.add(
        part_oversight.FAILED_FILES,
        *queue_oversight.FIGURES,
        sharing_oversight.NEW_ORDERS,
        sharing_oversight.FAILING_WEBHOOKS,
    )
    offboarding.BACKGROUND.add(part_readers.fetched_lately)
    api_keys.SECTIONS.add(
        part_oversight.changes_of_key,
        sharing_oversight.links_of_key,
        sharing_oversight.webhooks_of_key,
    )
    offboarding.SECTIONS.add(
        queue_oversight.open_parts,
        sharing_oversight.shares_held,
        sharing_oversight.links_made,
        sharing_oversight.webhooks_owned,
    )
    part_readers.ACCESS_REASONS.add(queue_oversight.through_the_queue)
    part_readers.OUTSIDE_READERS.add(sharing_oversight.outside_readers)
    projects.CONTENT_COUNTERS.add(
        queue_oversight.count_project_contents, sharing_oversight.count_project_contents
    )


def _add_to_erasing() -> None:
    snapshots.USES.add(
        deleting.trained_on_snapshot,
        deleting.scored_on_snapshot,
        sharing_oversight.links_to_snapshot,
    )
    choosing.MODELS_TRAINED_ON.add(deleting.trained_on_parts)
    removal.STEPS.add(queue_oversight.erase_work, sharing_oversight.erase_content)
