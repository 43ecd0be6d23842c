"""Signals that other apps receive from accounts. Receivers run in the sender's transaction."""

from django.dispatch import Signal

# Someone's roles have changed, and they may now hold less. Sent with `actor` and `user_id`.
access_changed = Signal()

# Sent with `workspace`, just before the workspace is deleted.
workspace_deleted = Signal()

# Someone has set the first password of an account from a link. Sent with `user_id`.
account_claimed = Signal()

# An account's email address has been proved, so any access that an earlier holder set up must be
# revoked. Sent with `user_id`, under service access.
address_proved = Signal()

# Someone who had left a tenant is accepting a new invitation to it. Sent with `user_id` and
# `tenant_id`, under service access.
member_returned = Signal()

# An API key has been revoked. Sent with `actor` and `user_id`, which is its creator's.
key_revoked = Signal()
