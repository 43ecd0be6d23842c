"""The mail and the text messages that Auth sends."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Mail:
    link: str
    code: str


@dataclass
class Inbox:
    """The latest mail to each address, and the latest code texted to each number."""

    mail: dict = field(default_factory=dict)
    texts: dict = field(default_factory=dict)
