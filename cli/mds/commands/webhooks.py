from typing import Annotated, Any
from uuid import UUID

import typer
from typer import Argument, Option

from mds.commands import prompts
from mds.commands.options import AsJSON, Yes, connect
from mds.commands.output import moment, say, show_json, show_json_list, show_table, warn

app = typer.Typer(help="Have the server call a URL when things happen.", no_args_is_help=True)
Hook = Annotated[UUID, Argument(metavar="WEBHOOK", help="Its id, from `mds webhooks list`.")]
Events = Annotated[
    list[str] | None,
    Option(
        "--event",
        help="part.approved, snapshot.created, training.finished or order.moved. Repeatable.",
    ),
]


@app.command("list")
def list_webhooks(as_json: AsJSON = False) -> None:
    """List the webhooks of the workspaces that you manage."""
    found = connect().rows("/api/webhooks")
    if as_json:
        show_json_list(found)
        return
    rows = [
        [each["id"], each["workspace"], each["url"], ", ".join(each["events"]), _state(each)]
        for each in found
    ]
    show_table(["WEBHOOK", "WORKSPACE", "URL", "EVENTS", "STATE"], rows, empty="There are none.")


def _state(hook: dict[str, Any]) -> str:
    return "on" if hook["enabled"] else f"off {hook['off_reason'] or ''}".strip()


@app.command()
def add(
    url: str,
    events: Events = None,
    description: str = "",
    workspace: Annotated[str, Option(help="By default, your only workspace, or main.")] = "",
    as_json: AsJSON = False,
) -> None:
    """Subscribe a URL, by default to every event, and print its signing secret."""
    given = {"url": url, "events": events, "description": description, "workspace": workspace}
    made = connect().post("/api/webhooks", {k: v for k, v in given.items() if v}, repeatable=False)
    if as_json:
        show_json(made)
        return
    warn(f"Added {made['id']}. Its signing secret is shown only this once:")
    say(made["secret"])


@app.command()
def edit(
    hook: Hook,
    url: str | None = None,
    events: Events = None,
    description: str | None = None,
    enabled: Annotated[bool | None, Option("--on/--off", show_default=False)] = None,
) -> None:
    """Change a webhook, or switch it on or off."""
    given = {"url": url, "events": events or None, "description": description, "enabled": enabled}
    changes = {name: value for name, value in given.items() if value is not None}
    now = connect().request("PATCH", f"/api/webhooks/{hook}", json=changes)
    say(f"{now['url']} is {_state(now)}, for {', '.join(now['events'])}.")


@app.command()
def new_secret(hook: Hook, yes: Yes = False) -> None:
    """Replace a webhook's signing secret, and print the new one."""
    prompts.confirm("Its receiver will need the new secret. Replace it?", yes=yes)
    say(connect().post(f"/api/webhooks/{hook}/secret", repeatable=False)["secret"])


@app.command()
def remove(hook: Hook, yes: Yes = False) -> None:
    """Remove a webhook, with its log."""
    client, path = connect(), f"/api/webhooks/{hook}"
    url = client.get(path)["url"]
    prompts.confirm(f"Remove the webhook to {url}, with its log?", yes=yes)
    client.request("DELETE", path, attempts=1)
    say(f"Removed the webhook to {url}")


@app.command()
def ping(hook: Hook) -> None:
    """Send a test message."""
    connect().post(f"/api/webhooks/{hook}/ping", repeatable=False)
    say(f"Queued. For the outcome: mds webhooks log {hook}")


@app.command()
def log(
    hook: Hook,
    state: Annotated[str, Option(help="pending, delivered or failed.")] = "",
    limit: Annotated[int, Option(min=1)] = 20,
    as_json: AsJSON = False,
) -> None:
    """List a webhook's deliveries, newest first."""
    query = {"state": state} if state else {}
    found = connect().rows(f"/api/webhooks/{hook}/deliveries", limit=limit, **query)
    if as_json:
        show_json_list(found)
        return
    header = ["DELIVERY", "WHEN", "EVENT", "STATE", "TRIES", "LAST ANSWER"]
    show_table(header, map(_delivery_row, found), empty="There are no deliveries.")


def _delivery_row(delivery: dict[str, Any]) -> list[Any]:
    tries = delivery["attempts"]
    answer = (tries[-1]["error"] or tries[-1]["status"]) if tries else ""
    when = moment(delivery["created_at"])
    return [delivery["id"], when, delivery["event"], delivery["state"], len(tries), answer]


@app.command()
def resend(delivery: Annotated[UUID, Argument(help="Its id, from `mds webhooks log`.")]) -> None:
    """Send a delivery again."""
    connect().post(f"/api/webhook-deliveries/{delivery}/resend", repeatable=False)
    say("Queued.")
