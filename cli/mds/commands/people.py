"""The commands about who works in a project, and what they have opened."""

from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from mds.commands.options import AsJSON, Limit, Project, connect, not_empty
from mds.commands.output import moment, say, show_json_list, show_table
from mds.errors import MdsError

if TYPE_CHECKING:
    from mds.client import Client

app = typer.Typer(help="Invite, oversee, pause and resume people.", no_args_is_help=True)
Email = Annotated[str, Argument(metavar="EMAIL")]
_COUNTS = ("opened", "labelled", "handed_back")


@app.command()
def invite(
    email: Email,
    role: Annotated[str, Option(help="Such as annotator or reviewer.")],
    workspace: Annotated[str | None, Option(help="Tenant-wide if left out.")] = None,
    projects: Annotated[
        str | None, Option(metavar="SLUG,SLUG", help="The role holds in these only.")
    ] = None,
) -> None:
    """Invite someone to a role, or change the role or projects of a member."""
    body: dict[str, Any] = {"email": email, "role": role, "workspace": workspace}
    client = connect()
    if listed := not_empty(projects, "--projects"):
        body["projects"] = listed.replace(",", " ").split()
        # An older server would ignore the list, and give the role in every project.
        if "annotators_get" not in client.project(body["projects"][0]):
            raise MdsError("This server can't limit a role to projects. Upgrade the server.")
    done = client.post("/api/auth/invite", body, repeatable=False)
    say(" ".join(filter(None, [done["message"], done["link"]])))


@app.command()
def annotators(project: Project = None, as_json: AsJSON = False) -> None:
    """Show what each annotator opened, labelled and handed back: today / in 30 days."""
    client = connect()
    found = list(client.rows(_path(client, project)))
    if as_json:
        show_json_list(found)
        return
    rows = [
        [
            each["email"],
            *(f"{each['today'][name]:,} / {each['recently'][name]:,}" for name in _COUNTS),
            each["exam"],
            _state(each),
        ]
        for each in found
    ]
    header = ["PERSON", "OPENED", "LABELLED", "HANDED BACK", "EXAM", "STATE"]
    show_table(header, rows, empty="The project has no annotators.")


@app.command()
def parts(
    email: Email, project: Project = None, limit: Limit = None, as_json: AsJSON = False
) -> None:
    """List the parts that an annotator opened, labelled and handed back, newest first."""
    client = connect()
    found = client.rows(f"{_annotator_path(client, project, email)}/parts", limit=limit)
    if as_json:
        show_json_list(found)
        return
    rows = [[moment(e["created_at"]), e["action"], e["part_id"] or e["id"]] for e in found]
    show_table(["WHEN", "WHAT", "PART"], rows, empty="They have opened no part of the project.")


@app.command()
def readmit(email: Email, project: Project = None) -> None:
    """End a pause for low gold accuracy, or let someone who failed sit the exam again."""
    client = connect()
    client.post(f"{_annotator_path(client, project, email)}/readmit", repeatable=False)
    say(f"{email} can claim again.")


@app.command()
def pause(email: Email) -> None:
    """Pause someone's roles without offboarding them. You must be an admin."""
    _set_paused("PUT", email)
    say(f"Paused {email}. Any open parts have gone back to the queue, with drafts kept.")


@app.command()
def resume(email: Email) -> None:
    """Resume someone's paused roles."""
    _set_paused("DELETE", email)
    say(f"Resumed {email}.")


def exams(as_json: AsJSON = False) -> None:
    """Show your own exams' results, and the faces that you got wrong."""
    found = list(connect().rows("/api/me/exams"))
    if as_json:
        show_json_list(found)
        return
    for exam in found:
        say(f"{exam['project']}: {exam['outcome']}, with {exam['percent']:.1f}% of faces right.")
        rows = [
            [number, mistake["face"], mistake["given"], mistake["right"]]
            for number, answer in enumerate(exam["answers"], start=1)
            for mistake in answer["mistakes"]
        ]
        show_table(["PART", "FACE", "YOU CHOSE", "RIGHT"], rows, empty="No face was mislabelled.")
    if not found:
        say("You have finished no exam.")


def _state(annotator: dict[str, Any]) -> str:
    if not annotator["has_role"]:
        return "has no role here"
    if annotator["paused"]:
        return "paused by an admin"
    if annotator["below_floor"] is not None:
        return f"paused, with {annotator['below_floor']:.1f}% on gold"
    return "reached a limit today" if annotator["reached_limit"] else "active"


def _path(client: "Client", project: str | None) -> str:
    from mds.client import project_path

    return project_path(client.project(not_empty(project, "--project"))["slug"], "annotators")


def _annotator_path(client: "Client", project: str | None, email: str) -> str:
    path = _path(client, project)
    return f"{path}/{_id_of(client, path, email, 'annotator of the project')}"


def _set_paused(method: str, email: str) -> None:
    client = connect()
    user_id = _id_of(client, "/api/users", email, "person that you manage")
    client.request(method, f"/api/users/{user_id}/pause")


def _id_of(client: "Client", path: str, email: str, kind: str) -> str:
    for person in client.rows(path):
        if person["email"] == email.strip().lower():
            return str(person["id"])
    raise MdsError(f"No {kind} has the email {email}.")
