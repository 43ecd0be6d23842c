"""Asks a person at a terminal to sign in."""

import sys
import threading
from typing import TYPE_CHECKING

import typer

from mds.commands.output import CONTROLS, warn
from mds.errors import ApiError, MdsError

if TYPE_CHECKING:
    from mds.client import Client
    from mds.logins import Login


def confirm(question: str, *, yes: bool) -> None:
    """Returns only if `--yes` was given, or the user agrees."""
    if yes:
        return
    sys.stdout.flush()
    try:
        if typer.confirm(CONTROLS.sub("?", question), err=True):
            return
    except typer.Abort:
        warn("")
    raise MdsError("Nothing was changed. To go ahead without being asked, pass --yes.")


def password(*, from_stdin: bool) -> str:
    if from_stdin or not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return str(typer.prompt("Password", hide_input=True, err=True))


def sign_in_with_password(client: "Client", email: str, from_stdin: bool, code: str) -> None:
    grant = {"grant_type": "password", "email": email, "password": password(from_stdin=from_stdin)}
    try:
        client.sign_in(**grant, otp=code)
    except ApiError as error:
        if error.error != "Code required":
            raise
        client.sign_in(**grant, otp=typer.prompt("Authenticator code", err=True))


def sign_in_with_browser(client: "Client") -> None:
    from mds import browser_login

    browser_login.sign_in(client, lambda url: warn(f"Finish signing in at {url}"))


def offer_to_sign_in_again(client: "Client", ended: "Login") -> None:
    """Asks the user to sign in again after their login has ended.

    Does nothing without a terminal, or in a file transfer thread, where the prompt would collide
    with the progress bar.
    """
    is_terminal = sys.stdin.isatty() and sys.stderr.isatty()
    if not is_terminal or threading.current_thread() is not threading.main_thread():
        return
    if not typer.confirm("Your sign-in has ended. Sign in again?", default=True, err=True):
        return
    if ended.by_browser:
        sign_in_with_browser(client)
    else:
        email = ended.email or typer.prompt("Email", err=True)
        warn(f"Signing in as {email}.")
        sign_in_with_password(client, email, from_stdin=False, code="")
    tenant = client.login().tenant
    if ended.tenant not in {"", tenant} and not client.config.tenant:
        raise MdsError(
            f"You are now signed in to the tenant {tenant}, and no longer to {ended.tenant}. "
            "Run the command again if that is what you want."
        )
