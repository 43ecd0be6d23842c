"""The mail about a change of address. A job has no caller, so this works under service access."""

from procrastinate.contrib.django import app

from accounts.models import AddressChange
from accounts.plumbing import links, mail, tokens
from accounts.rls import service_access


@app.task(name="mail_address_link", queue="network", priority=20, retry=mail.RETRY)
def mail_address_link(change_id: str) -> None:
    with service_access():
        waiting = AddressChange.objects.filter(pk=change_id, digest="")
        for change in waiting:
            secret, digest = tokens.new_secret(tokens.ADDRESS_PREFIX, change.pk)
            link = links.link_to("confirm-address", secret)
            _tell_old_address(change)
            subject = "Confirm your new Partkeep address"
            mail.send(change.new_email, subject, "mail/new_address.txt", link=link)
            waiting.update(digest=digest)


@app.task(name="mail_address_changed", queue="network", priority=20, retry=mail.RETRY)
def mail_address_changed(change_id: str) -> None:
    with service_access():
        done = list(AddressChange.objects.filter(pk=change_id).exclude(confirmed_at=None))
    for change in done:
        _tell_old_address(change)


def _tell_old_address(change: AddressChange) -> None:
    subject = (
        f"Your Partkeep address {'has changed' if change.confirmed_at else 'is being changed'}"
    )
    mail.send(change.old_email, subject, "mail/old_address.txt", change=change)
