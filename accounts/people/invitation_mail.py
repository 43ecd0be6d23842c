"""Mails an invitation's link. A job has no caller, so this works under service access."""

from django.utils import timezone
from procrastinate.contrib.django import app

from accounts.models import Invitation
from accounts.models.invitations import still_open
from accounts.plumbing import links, mail, tokens
from accounts.rls import service_access
from accounts.site_settings import time_zones


@app.task(name="mail_invitation", queue="network", priority=20, retry=mail.RETRY)
def mail_invitation(invitation_id: str) -> None:
    with service_access():
        waiting = Invitation.objects.filter(still_open(), pk=invitation_id, mailed_at=None)
        for invitation in waiting.select_related("user", "tenant", "invited_by"):
            secret, digest = tokens.new_secret(tokens.INVITATION_PREFIX, invitation.pk)
            link, subject = (
                links.link_to("invitation", secret),
                f"Join {invitation.tenant} on Partkeep",
            )
            with timezone.override(time_zones.of_tenant(invitation.tenant_id)):
                mail.send(
                    invitation.user.email,
                    subject,
                    "mail/invitation.txt",
                    invitation=invitation,
                    link=link,
                )
            waiting.update(digest=digest, mailed_at=timezone.now())
