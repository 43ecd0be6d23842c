import sys
from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from accounts.access.actor import Actor
from accounts.management.base import ServiceCommand
from accounts.models import Workspace
from accounts.people import bulk_onboarding, onboarding, project_lists, rosters, tenancy


class Command(ServiceCommand):
    help = "Gives a person, or everyone in a spreadsheet, a role. New people get an invitation."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email", nargs="?")
        parser.add_argument(
            "--role", default="", help="The role. With --from, the default for rows without a role."
        )
        parser.add_argument("--tenant", help="The default tenant if left out.")
        parser.add_argument("--workspace", help="Tenant-wide if left out.")
        parser.add_argument(
            "--projects",
            metavar="SLUG,SLUG",
            type=lambda text: project_lists.parse(text) or [],
            help="The only projects in which the role holds. All of them if left out.",
        )
        parser.add_argument("--name", default="")
        parser.add_argument(
            "--password-stdin",
            action="store_true",
            help="Set a new account's password, and invite nobody.",
        )
        parser.add_argument("--show-link", action="store_true", help="Print links, and mail none.")
        parser.add_argument("--from", dest="file", type=Path, help="A CSV or .xlsx file.")
        parser.add_argument(
            "--encoding", default="", help="The file's encoding, if it is guessed wrongly."
        )
        parser.add_argument(
            "--dry-run", action="store_true", help="Preview a file, and add nobody."
        )

    def run(self, **options: Any) -> None:
        actor = self.actor_in(options["tenant"])
        workspace = (
            tenancy.find_workspace(actor, options["workspace"]) if options["workspace"] else None
        )
        if options["file"] and not (options["email"] or options["password_stdin"]):
            self.from_file(actor, workspace, options)
        elif options["email"] and options["role"] and not (options["file"] or options["dry_run"]):
            self.one_person(actor, workspace, options)
        else:
            raise CommandError(
                "Give either EMAIL --role ROLE [--password-stdin], or --from FILE [--dry-run]."
            )

    def one_person(
        self, actor: Actor, workspace: Workspace | None, options: dict[str, Any]
    ) -> None:
        password = sys.stdin.readline().rstrip("\r\n") if options["password_stdin"] else None
        done = onboarding.onboard(
            actor=actor,
            email=options["email"],
            role=options["role"],
            workspace=workspace,
            name=options["name"],
            by_mail=not options["show_link"],
            password=password,
            projects=options["projects"],
        )
        self.stdout.write(f"{done.user.email}: {done.change} {done.way_in}".strip())
        if done.link:
            self.stdout.write(done.link)

    def from_file(self, actor: Actor, workspace: Workspace | None, options: dict[str, Any]) -> None:
        try:
            with Path(options["file"]).open("rb") as file:
                roster = rosters.read(
                    file.read(rosters.LARGEST_FILE + 1), encoding=options["encoding"]
                )
        except OSError as error:
            raise CommandError(f"{options['file']}: {error.strerror}.") from error
        if roster.note:
            self.stderr.write(f"{roster.note} If they are wrong, pass --encoding.")
        batch = bulk_onboarding.onboard_all(
            actor=actor,
            rows=roster.rows,
            role=options["role"],
            workspace=workspace,
            by_mail=not options["show_link"],
            apply=not options["dry_run"],
            projects=options["projects"],
        )
        if batch.problems:
            lines = [f"Row {each.row.number}: {each.problem}" for each in batch.problems]
            raise CommandError("\n  ".join(["Nobody was added.", *lines]))
        for done in (outcome.done for outcome in batch.outcomes if outcome.done):
            way_in = done.link if done.link and batch.applied else done.way_in
            who = f"{done.user.email} ({done.user.name})" if done.user.name else done.user.email
            self.stdout.write(f"{who}: {done.change} {way_in}".strip())
        if not batch.applied:
            self.stdout.write("That was a preview. Nobody was added.")
