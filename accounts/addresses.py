"""Proves that an account belongs to whoever has its address. Call it under service access.

Until then the account may belong to an admin who was shown its link. Proof is a link that no
admin has seen, an operator's command, or a provider that checked the address.
"""

from uuid import UUID

from django.utils import timezone

from accounts import locks, signals
from accounts.models import ApiKey, Authenticator, Invitation, Session, User
from accounts.models.invitations import UNANSWERED


def prove(user_id: UUID) -> bool:
    """Ends every way in that an earlier holder may have kept, and says whether proof was lacking.

    If so, the caller must replace the password too.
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
    invitations = Invitation.objects.filter(UNANSWERED)
    invitations.filter(invited_by_id=user_id).update(revoked_at=now)
    # These offers stand, and the owner accepts them at /invitations. Only their links end.
    invitations.filter(user_id=user_id, by_mail=False).exclude(invited_by=None).update(digest="")
    signals.address_proved.send(User, user_id=user_id)
    return True
