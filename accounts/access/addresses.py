"""Records that an account belongs to the owner of its email address. Needs service access.

Until the address is proved, the account may be controlled by an admin who was shown its invitation
link. Proof is a link that no admin has seen, an operator's command, or an identity provider that
verified the address.
"""

from uuid import UUID

from django.contrib.auth.hashers import make_password
from django.db.models import F
from django.utils import timezone

from accounts import signals
from accounts.access import audit
from accounts.models import (
    ApiKey,
    Authenticator,
    Invitation,
    Password,
    Session,
    SupabaseLink,
    Tenant,
    User,
)
from accounts.models.invitations import UNANSWERED
from accounts.plumbing import locks
from accounts.plumbing.visitors import Visitor


def prove(
    user_id: UUID,
    *,
    by_provider: bool = False,
    visitor: Visitor | None = None,
    joining: Tenant | None = None,
) -> bool:
    """Marks the address as proved, and revokes every credential that an earlier holder may have.

    Returns False, and changes nothing, if the address was already proved. The audit row goes to
    the user's tenants, and to the one that they are `joining`.
    """
    unproved = User.objects.filter(pk=user_id, address_proved_at=None)
    if not unproved.exists():
        return False
    locks.hold_account(user_id)
    now = timezone.now()
    if not unproved.update(address_proved_at=now):
        return False
    locks.hold_joining(user_id)
    Session.objects.filter(user_id=user_id, ended_at=None).update(ended_at=now)
    ApiKey.objects.filter(user_id=user_id, revoked_at=None).update(revoked_at=now)
    Authenticator.objects.filter(user_id=user_id).delete()
    was_claimed = Password.objects.filter(user_id=user_id).update(hash=make_password(None))
    if was_claimed:
        # The Supabase account's credentials are revoked by the next sync, or when the owner sets a
        # new password.
        linked = SupabaseLink.objects.filter(user_id=user_id).exclude(sub=None)
        linked.update(awaits_reclaim=True, changes=F("changes") + 1)
    invitations = Invitation.objects.filter(UNANSWERED)
    invitations.filter(invited_by_id=user_id).update(revoked_at=now)
    # Invalidate the invitation links that an admin was shown. The invitations stay open, and the
    # owner accepts them at /invitations. If a provider proved the address and nobody had set a
    # password, the links stay valid, as accepting one now requires the owner's sign-in.
    if was_claimed or not by_provider:
        shown = invitations.filter(user_id=user_id, by_mail=False).exclude(invited_by=None)
        shown.update(digest="")
    user, how = User.objects.get(pk=user_id), "supabase" if by_provider else ""
    audit.record_for_user(user, "user.address_proved", visitor or Visitor(), how, joining)
    signals.address_proved.send(User, user_id=user_id)
    return True
