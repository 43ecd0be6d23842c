"""Makes a form that is sent twice, by a double click or a reload, act once.

Each drawn form carries a random id. A request with the same id, address and values as one that was
acted on only leads to where that one led.
"""

from urllib.parse import urlsplit

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.utils.crypto import salted_hmac

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models import SentForm
from accounts.plumbing import locks
from accounts.plumbing.redaction import redact

FIELD = "form_id"
_DIGEST = "sent_form_digest"


def answer_if_repeated(request: HttpRequest, actor: Actor) -> HttpResponseBase | None:
    if FIELD not in request.POST:
        return None
    files = [(name, file.name, file.size) for name, each in request.FILES.lists() for file in each]
    # Keyed, as the values may include a password.
    sent = repr((request.path, sorted(request.POST.lists()), files))
    digest = salted_hmac("partkeep.sent-form", sent, algorithm="sha256").hexdigest()
    locks.hold(f"form {digest}")
    if earlier := visible(actor, SentForm).filter(digest=digest).first():
        messages.info(request, "That form had been sent already, so it was not acted on again.")
        return redirect(earlier.location or "home")
    request.META[_DIGEST] = digest
    return None


def changed_nothing(request: HttpRequest) -> None:
    """For a preview, or a form that comes back with errors. Sending it again shows it again."""
    request.META.pop(_DIGEST, None)


def remember(request: HttpRequest, actor: Actor, response: HttpResponseBase) -> None:
    if (digest := request.META.pop(_DIGEST, None)) and response.status_code < 400:
        # An answer that is no redirect, such as a new key's page, leads back to the form.
        led_to = urlsplit(response.get("Location") or request.headers.get("Referer", "")).path
        is_plain = (
            led_to.startswith("/")
            and not led_to.startswith(("//", "/\\"))
            and led_to == redact(led_to)
        )
        SentForm.objects.create(
            user=actor.person, digest=digest, location=led_to if is_plain else ""
        )
