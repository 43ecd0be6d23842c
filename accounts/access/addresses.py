"""Proves that an account belongs to whoever has its address. Call it under service access.

Until then the account may belong to an admin who was shown its link. Proof is a link that no
admin has seen, an operator's command, or a provider that checked the address.
"""

from uuid import UUID

from django.contrib.auth.hashers import make_password
from django.db.models import F
from django.utils import timezone

from accounts import signals
from accounts.models import ApiKey, Authenticator, Invitation, Password, Session, SupabaseLink, User
from accounts.models.invitations import UNANSWERED
from accounts.plumbing import locks


def prove(user_id: UUID, *, by_provider: bool = False) -> bool:
    """Ends every way in that an earlier holder may have kept. Says whether proof was lacking."""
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
        # The next sync, or the owner's new password, ends the ways in that Supabase holds.
        linked = SupabaseLink.objects.filter(user_id=user_id).exclude(sub=None)
        linked.update(awaits_reclaim=True, changes=F("changes") + 1)
    invitations = Invitation.objects.filter(UNANSWERED)
    invitations.filter(invited_by_id=user_id).update(revoked_at=now)
    # These offers stand, and the owner accepts them at /invitations. Only their links end. Someone
    # who was in Supabase all along keeps the link that they were sent: it now takes their sign-in.
    if was_claimed or not by_provider:
        shown = invitations.filter(user_id=user_id, by_mail=False).exclude(invited_by=None)
        shown.update(digest="")
    signals.address_proved.send(User, user_id=user_id)
    return True
