"""The message that follows a key's revocation, in the admin and on the account pages."""

from django.contrib import messages
from django.http import HttpRequest

from accounts.auth.api_keys import Revocation


def report_revocation(request: HttpRequest, done: Revocation) -> None:
    if not done.changed:
        messages.warning(request, f"{done.key.name} was revoked already.")
        return
    also = [f" {each.title}: {len(each.lines)}." for each in done.sections if each.lines]
    messages.success(request, f"Revoked {done.key.name}.{''.join(also)}")
