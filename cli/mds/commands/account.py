import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from mds.commands import prompts
from mds.commands.options import AsJSON, Project, connect
from mds.commands.output import say, show_json, warn
from mds.config import Config, clean_url
from mds.errors import MdsError


def init(
    url: Annotated[str, Option(prompt="Server address", envvar="MDS_URL", help="The server.")],
    project: Annotated[str, Option(metavar="SLUG", help="The project to use by default.")] = "",
    tenant: Annotated[str, Option(metavar="SLUG", help="Your tenant, if you have several.")] = "",
    ca_file: Annotated[
        Path | None, Option(metavar="PEM", help="A private certificate authority to trust.")
    ] = None,
) -> None:
    """Choose the server, and write ~/.mds/config.toml."""
    authorities = str(ca_file.expanduser().absolute()) if ca_file else ""
    if authorities:
        from mds import network

        network.trusted(authorities)  # Raises if the file is of no use.
    path = Config(clean_url(url), project, tenant, authorities).save()
    say(f"Wrote {path}. Next, run `mds login`.")


def login(
    email: Annotated[str | None, Option(help="Prompted for if left out.")] = None,
    password_stdin: Annotated[
        bool, Option("--password-stdin", help="Read the password from standard input.")
    ] = False,
    code: Annotated[str, Option(help="Authenticator code. Prompted for if needed.")] = "",
    browser: Annotated[
        bool, Option("--browser", help="Sign in through the browser, such as for single sign-on.")
    ] = False,
) -> None:
    """Sign in. The tokens are kept in ~/.mds/auth.json and refreshed as needed."""
    client = connect()
    if browser:
        prompts.sign_in_with_browser(client)
    else:
        prompts.sign_in_with_password(client, email or typer.prompt("Email"), password_stdin, code)
    if client.fixed_secret:
        warn("MDS_API_KEY or MDS_TOKEN is set, and will be used instead of this sign-in.")
        client.fixed_secret = ""
    me = client.get("/api/me")
    say(f"Signed in as {me['email']}, {me['role']} in {me['tenant']}.")
    if me["role"] == "guest":
        warn(
            "A guest sees only what is shared with them. For a role, ask an admin to onboard you. "
            "A role set in Supabase counts once it is imported: see supabase.unknown_users."
        )


def logout() -> None:
    """End the sign-in on the server, and forget its tokens."""
    from mds import logins

    if logins.path().exists():
        try:
            client = connect()
            client.fixed_secret, client.on_ended_login = "", None
            client.post("/api/auth/logout", repeatable=False)
        except MdsError as error:
            warn(f"The sign-in could not be ended on the server: {error}")
        logins.forget()
    say("Signed out.")


def whoami(as_json: AsJSON = False) -> None:
    """Show your email, role and tenant."""
    client = connect()
    me = client.get("/api/me")
    if as_json:
        show_json(me)
    else:
        say(f"{me['email']}, {me['role']} in {me['tenant']} at {client.url}")


def credentials(
    workspace: Annotated[str | None, Option(help="By default, the project's.")] = None,
    project: Project = None,
) -> None:
    """Print short-lived, read-only bucket credentials, as AWS's credential_process expects."""
    client = connect()
    if not workspace and (project or client.config.project):
        workspace = client.project(project)["workspace"]
    made = client.post("/api/bucket-credentials", {"workspace": workspace})
    if sys.stderr.isatty():
        warn(f"The credentials read s3://{made['bucket']}/{made['prefix']} at {made['endpoint']}")
    show_json(
        {
            "Version": 1,
            "AccessKeyId": made["access_key_id"],
            "SecretAccessKey": made["secret_access_key"],
            "SessionToken": made["session_token"],
            "Expiration": made["expires_at"],
        }
    )


def change_email(
    address: Annotated[str, Argument(help="The new address, or the link that it was sent.")],
) -> None:
    """Change the address that you sign in with."""
    client = connect()
    if "@" not in address:
        done = client.request("PUT", "/api/me/email", json={"token": address.rpartition("/")[2]})
        say(f"You now sign in as {done['email']}.")
        return
    body = {"email": address, "password": prompts.password(from_stdin=False)}
    asked = client.post("/api/me/email", body, repeatable=False)
    say(f"A link is on its way to {asked['email']}. Open it, or run: mds change-email LINK")


def recovery_codes(
    code: Annotated[str, Option(prompt=True, help="From your authenticator, or a recovery code.")],
) -> None:
    """Replace your authenticator's recovery codes, and print the new ones."""
    made = connect().post("/api/me/recovery-codes", {"code": code}, repeatable=False)
    say("\n".join(made["recovery_codes"]))
