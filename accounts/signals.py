"""How later apps take part in what happens here. Receivers run in the sender's transaction."""

from django.dispatch import Signal

# Someone's roles have changed, and they may now hold less. Sent with `actor` and `user_id`.
access_changed = Signal()

# Sent with `workspace`, just before it goes.
workspace_deleted = Signal()

# Someone has set the first password of an account from a link. Sent with `user_id`.
account_claimed = Signal()

# An account's address has been proved, so what its earlier holder made must end.
# Sent with `user_id`, under service access.
address_proved = Signal()
