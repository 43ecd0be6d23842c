from typing import Annotated
from uuid import UUID

import typer
from typer import Argument

from mds.commands import prompts
from mds.commands.options import AsJSON, Yes, connect
from mds.commands.output import say, show_json_list, show_table
from mds.errors import MdsError

app = typer.Typer(help="List and delete clients' orders.", no_args_is_help=True)


@app.command("list")
def list_orders(as_json: AsJSON = False) -> None:
    """List the orders of the workspaces that you manage."""
    found = connect().rows("/api/orders")
    if as_json:
        show_json_list(found)
        return
    rows = [[each[name] for name in ("id", "stage", "client_email", "title")] for each in found]
    show_table(["ORDER", "STAGE", "CLIENT", "TITLE"], rows, empty="There are no orders.")


@app.command()
def delete(
    order: Annotated[UUID, Argument(help="Its id, from `mds orders list`.")], yes: Yes = False
) -> None:
    """Delete an order, with the files that its client attached."""
    client = connect()
    found = next((each for each in client.rows("/api/orders") if each["id"] == str(order)), None)
    if not found:
        raise MdsError(f"There is no order {order}.")
    what = f"{found['title']}, from {found['client_email']}"
    prompts.confirm(f"Delete {what}, with its files?", yes=yes)
    client.request("DELETE", f"/api/orders/{order}", attempts=1)
    say(f"Deleted {what}.")
