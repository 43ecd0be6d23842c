import re
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller
from procrastinate.contrib.django import app

from tests.support.clients import take_jobs
from tests.support.installation import free_port


class Mailbox:
    def __init__(self):
        self.received = []

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.received.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    def collect(self):
        """Runs the mail jobs that are waiting, and returns what they sent."""
        self.received.clear()
        for name, arguments in take_jobs("mail_"):
            app.tasks[name].func(**arguments)
        return list(self.received)

    def link(self):
        [message] = self.collect()
        return re.search(r"http\S+", message.get_content())[0]


@pytest.fixture
def mailbox(settings, db):
    """A real SMTP server on loopback."""
    server = Controller(Mailbox(), hostname="127.0.0.1", port=free_port(), server_hostname="test")
    settings.EMAIL_URL = f"smtp://127.0.0.1:{server.port}"
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", server.port
    server.start()
    yield server.handler
    server.stop()
