"""Keeps secrets out of logs. Some URL paths hold a secret, and Django logs the path on an error."""

import logging
import re

SECRETS = re.compile(
    r"\b(pk[a-z]_|sb_secret_)[\w:.-]{20,}|\b(eyJ)[\w-]+\.[\w.-]+|(signature=)\w+|(/(?:status|intake)/)[\w-]{20,}"
    r"|\b(whsec_)[\w+/=]+",
    re.IGNORECASE,
)


def redact(text: str) -> str:
    return SECRETS.sub(lambda found: f"{found[found.lastindex or 0]}[hidden]", text)


class Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))
