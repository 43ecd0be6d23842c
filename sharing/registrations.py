"""Everything that this app adds to the earlier ones, apart from its policies."""

from accounts import attention, navigation, offboarding, onboarding
from accounts.paging import tally
from accounts.signals import access_changed, account_claimed, address_proved
from datasets import downloads, permissions, projects, readers
from datasets.views import part_page, viewer
from sharing import (
    access,
    account_changes,
    attachments,
    oversight,
    personal,
    saved_views,
    share_links,
    visits,
)
from sharing.models import SavedView
from sharing.views import drawers

__all__ = ["attachments", "register", "visits"]  # Importing these two declares their settings.


def register() -> None:
    everyone = "parts.own.read"
    navigation.add(navigation.Section(40, "My parts", "/mine", everyone))
    navigation.add(
        navigation.Section(50, "Inbox", "/inbox", everyone, lambda a: tally(personal.unread(a)))
    )
    access_changed.connect(share_links.revoke_unbacked)
    access_changed.connect(account_changes.open_waiting_shares)
    account_claimed.connect(account_changes.hold_back_shares)
    address_proved.connect(account_changes.revoke_links)
    address_proved.connect(account_changes.open_waiting_shares)
    attention.FIGURES.append(oversight.NEW_ORDERS)
    offboarding.SECTIONS.append(oversight.links_made)
    onboarding.VIEW_FINDERS.append(saved_views.find_for_guest)
    downloads.FILE_OPENINGS.append(access.shared_one_by_one)
    permissions.PART_EDITORS.append(access.edits)
    readers.OTHERS.append(oversight.outside_readers)
    projects.CONTENTS["views"] = lambda project: SavedView.objects.filter(project=project).count()
    part_page.PANELS.append(drawers.favourite_panel)
    viewer.DRAWERS.extend([drawers.talk_drawer, drawers.guidelines_drawer, drawers.share_drawer])
