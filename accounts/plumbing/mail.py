"""Plain-text mail. Only jobs send it, so a slow mail server never holds up a request."""

from typing import Any

from django.conf import settings
from django.core.mail import send_mail
from django.template.loader import render_to_string
from procrastinate import RetryStrategy

RETRY = RetryStrategy(max_attempts=6, exponential_wait=4)


def is_configured() -> bool:
    return bool(settings.EMAIL_URL)


def send(to: str, subject: str, template: str, **context: Any) -> None:
    # A subject may hold a tenant's name, and a header has one line.
    send_mail(" ".join(subject.split()), render_to_string(template, context), None, [to])
