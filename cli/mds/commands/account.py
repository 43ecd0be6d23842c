import sys
from typing import Annotated

import typer
from typer import Option

from mds.commands.options import AsJSON, connect
from mds.commands.output import say, show_json, warn
from mds.config import Config, clean_url
from mds.errors import ApiError, MdsError


def init(
    url: Annotated[str, Option(prompt="Server address", envvar="MDS_URL", help="The server.")],
    project: Annotated[str, Option(metavar="SLUG", help="The project to use by default.")] = "",
    tenant: Annotated[str, Option(metavar="SLUG", help="If you belong to several.")] = "",
) -> None:
    """Choose the server, and write ~/.mds/config.toml."""
    path = Config(clean_url(url), project, tenant).save()
    say(f"Wrote {path}. Next, run `mds login`.")


def login(
    email: Annotated[str | None, Option(help="Asked for if left out.")] = None,
    password_stdin: Annotated[
        bool, Option("--password-stdin", help="Read the password from standard input.")
    ] = False,
    code: Annotated[str, Option(help="From your authenticator. Asked for if needed.")] = "",
) -> None:
    """Sign in. The tokens are kept in ~/.mds/auth.json and refreshed as needed."""
    client = connect()
    email = email or typer.prompt("Email")
    if password_stdin or not sys.stdin.isatty():
        password = sys.stdin.readline().rstrip("\r\n")
    else:
        password = typer.prompt("Password", hide_input=True)
    grant = {"grant_type": "password", "email": email, "password": password}
    try:
        client.sign_in(**grant, otp=code)
    except ApiError as error:
        if error.error != "Code required":
            raise
        client.sign_in(**grant, otp=typer.prompt("Authenticator code"))
    if client.fixed_secret:
        warn("MDS_API_KEY or MDS_TOKEN is set, and will be used instead of this sign-in.")
        client.fixed_secret = ""
    me = client.get("/api/me")
    say(f"Signed in as {me['email']}, {me['role']} in {me['tenant']}.")


def logout() -> None:
    """End the sign-in on the server, and forget its tokens."""
    from mds import logins

    if logins.path().exists():
        try:
            client = connect()
            client.fixed_secret = ""
            client.post("/api/auth/logout", repeatable=False)
        except MdsError as error:
            warn(f"The server was not told: {error}")
        logins.forget()
    say("Signed out.")


def whoami(as_json: AsJSON = False) -> None:
    """Show who the server takes you for."""
    client = connect()
    me = client.get("/api/me")
    if as_json:
        show_json(me)
    else:
        say(f"{me['email']}, {me['role']} in {me['tenant']} at {client.url}")
