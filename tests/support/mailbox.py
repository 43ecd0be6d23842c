import re
from email import message_from_bytes, policy

from procrastinate.contrib.django import app

from tests.support.clients import take_jobs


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
