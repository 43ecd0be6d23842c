"""Connects this app to the signals of `accounts`."""

from accounts.signals import access_changed, account_claimed, address_proved, key_revoked
from sharing.audience import account_changes, share_links, visits
from sharing.intake import attachments
from sharing.webhooks import subscriptions

__all__ = ["attachments", "register", "visits"]  # Importing these two declares their settings.


def register() -> None:
    access_changed.connect(share_links.revoke_unbacked)
    access_changed.connect(subscriptions.switch_off_unbacked)
    access_changed.connect(account_changes.open_waiting_shares)
    key_revoked.connect(share_links.revoke_unbacked)
    key_revoked.connect(subscriptions.switch_off_unbacked)
    address_proved.connect(subscriptions.switch_off_earlier_holders)
    account_claimed.connect(account_changes.hold_back_shares)
    address_proved.connect(account_changes.revoke_links)
    address_proved.connect(account_changes.open_waiting_shares)
