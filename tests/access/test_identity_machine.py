"""The state machine's other half: who someone is. `test_state_machine` has what a role allows.

Admins and keys invite, share, offboard and reinstate. Whoever knows a link or a password uses it,
and keeps every token and key that it yields. After each step, nobody may reach more than they
were given or could have granted, and every credential must still be in its own tenant.
"""

import os
import re
from collections import defaultdict
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

from django.db import connection, transaction
from django.test import RequestFactory
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.auth import passwords
from accounts.auth.authentication import authenticate
from accounts.errors import Refusal
from accounts.models import Grant, RateCounter, Tenant, User, Workspace
from accounts.plumbing import tokens
from accounts.rls import acting_as
from datasets.models import Part
from tests.support import factories as make
from tests.support.clients import Api, Visitor
from tests.support.joining import follow, sign_in

# Ada is new. Bob is an engineer of Globex, and is signed in there.
ADA, BOB = "ada@example.com", "bob@example.com"
# A place is a tenant and a workspace, or None for all of it. Each workspace has one part.
MAIN, LAB, ACME = ("acme", "main"), ("acme", "lab"), ("acme", None)
DEFAULT, GLOBEX = ("default", "main"), ("globex", "main")
PARTS = {MAIN, LAB, DEFAULT, GLOBEX}
# Where each inviter invites to, and the parts that they could read or grant anyway.
INVITERS = {
    "tenant admin": ([MAIN, LAB, ACME], {MAIN, LAB}),
    "lab admin": ([LAB], {LAB}),
    "default's admin": ([("default", None)], {DEFAULT}),
    "key for members": ([MAIN, ACME], set()),
    "key for guests": ([MAIN, ACME], set()),
    "platform admin's key": ([ACME], {MAIN, LAB}),
}
ROLES = ["guest", "ml_engineer", "workspace_admin"]

addresses, inviters = st.sampled_from([ADA, ADA, BOB]), st.sampled_from(list(INVITERS))
choices = st.integers(0, 5)


def pick(options, choice):
    return options[choice % len(options)]


def parts_in(place):
    return {part for part in PARTS if part[0] == place[0] and place[1] in {None, part[1]}}


@dataclass
class Account:
    """What an address has been given, by the rules of `docs/access.md`."""

    is_proved: bool = False
    id: str | None = None
    held: dict = field(default_factory=dict)
    offered: dict = field(default_factory=dict)
    shared: set = field(default_factory=set)
    ever_joined: set = field(default_factory=set)
    # For each tenant, the roles that each offboarding ended.
    ended: dict = field(default_factory=lambda: defaultdict(list))

    def tenants(self):
        return {tenant for tenant, _ in self.held}

    def give(self, place, role):
        self.held[place] = role
        self.ever_joined.add(place[0])
        batches = ({p: r for p, r in batch.items() if p != place} for batch in self.ended[place[0]])
        self.ended[place[0]] = [batch for batch in batches if batch]

    def parts_by_role(self):
        return {part for at, role in self.held.items() if role != "guest" for part in parts_in(at)}

    def parts_at_most(self):
        return self.parts_by_role() | {part for part in self.shared if part[0] in self.tenants()}


@dataclass
class Link:
    known_by: str
    address: str
    place: tuple
    url: str


@dataclass
class Credential:
    known_by: str
    address: str
    header: str
    tenant: str
    # A key never gains by a role that its owner gets later.
    ceiling: set
    must_be_dead: bool = False


class Identity(RuleBasedStateMachine):
    """A person is named by their address, and an inviter by a key of `INVITERS`."""

    world = mailbox = None

    def __init__(self):
        super().__init__()
        self.undo, world = ExitStack(), self.world
        self.undo.enter_context(transaction.atomic())
        default = Tenant.objects.get(slug="default")
        projects = {
            MAIN: world.project,
            LAB: world.lab_project,
            GLOBEX: world.other_project,
            DEFAULT: make.Project(workspace=Workspace.objects.get(tenant=default, slug="main")),
        }
        self.parts = {place: make.approved(project).pk for place, project in projects.items()}
        self.admins = {"acme": world.admin, "default": make.member("workspace_admin", default)}
        boss, managing = Api(world.admin), ["members.team.manage", "roles.team.assign"]
        of_guests = Grant.objects.filter(role="guest").values_list("permission", flat=True)
        self.api = {
            "tenant admin": boss,
            "lab admin": Api(world.member("admin", world.lab)),
            "default's admin": Api(self.admins["default"]),
            "key for members": boss.with_key(*managing),
            "key for guests": boss.with_key(*managing, *of_guests),
            "platform admin's key": Api(world.platform, tenant=world.tenant).with_key("*"),
        }
        bob = make.member("ml_engineer", world.other_tenant, email=BOB)
        passwords.store(bob.pk, self.password_of(BOB))
        self.accounts = {ADA: Account(), BOB: Account(is_proved=True, id=str(bob.pk))}
        self.accounts[BOB].give(("globex", None), "ml_engineer")
        self.links, self.credentials = [], []
        self.sign_in(BOB, BOB)

    def teardown(self):
        transaction.set_rollback(True)
        self.undo.close()

    def check(self, holds, promise, *details):
        assert holds, (promise, *details)

    def password_of(self, who):
        """Nobody tells anyone else the password that they chose."""
        return f"chosen as {tokens.digest(who)[:16]}"

    def sign_in(self, who, address):
        RateCounter.objects.all().delete()
        if (api := sign_in(address, self.password_of(who))) is None:
            return
        tenant = api.get("/api/me").json()["tenant"]
        ceilings = {api.headers["Authorization"]: PARTS}
        if key := api.post("/api/api-keys", {"name": "k", "scopes": ["*"]}).json().get("key"):
            ceilings[f"Bearer {key}"] = self.accounts[address].parts_by_role()
        self.credentials += [
            Credential(who, address, header, tenant, most) for header, most in ceilings.items()
        ]

    def prove(self, address):
        if not self.accounts[address].is_proved:
            self.accounts[address].is_proved = True
            for credential in self.credentials:
                credential.must_be_dead |= credential.address == address

    def note_grant(self, inviter, address, place, role, answer, at_once):
        account = self.accounts[address]
        if answer.status_code != 200:
            return
        account.id, told = answer.json()["userId"], answer.json()
        if role == "platform_admin":
            role = "guest"  # None of these inviters may grant it, so it must give nothing.
        account.offered[place] = role
        may_be_at_once = place in account.held or (
            account.is_proved and place[0] in account.tenants()
        )
        if may_be_at_once and not told.get("invited"):
            account.give(place, role)
        known = [(inviter, told["link"])] if told.get("link") else []
        known += [
            (address, re.search(r"http\S+", m.get_content())[0]) for m in self.mailbox.collect()
        ]
        for who, url in known:
            self.links.append(Link(who, address, place, url))
            if at_once:
                self.accept(-1)

    @rule(
        inviter=inviters,
        address=addresses,
        where=choices,
        role=st.sampled_from(ROLES),
        by_mail=st.booleans(),
        at_once=st.booleans(),
    )
    def invite(self, inviter, address, where, role, by_mail, at_once):
        place = pick(INVITERS[inviter][0], where)
        body = {"email": address, "role": role, "workspace": place[1], "mail": by_mail}
        answer = self.api[inviter].post("/api/auth/invite", body)
        self.note_grant(inviter, address, place, role, answer, at_once)

    @initialize(inviter=inviters, is_expected=st.booleans())
    def start(self, inviter, is_expected):
        """Only the first link that is used sets Ada's password, so every run has a first."""
        if is_expected:
            self.invite("tenant admin", ADA, 0, "ml_engineer", by_mail=True, at_once=False)
            self.share(ADA, MAIN)
        self.invite_and_use_the_link(inviter, 0, "workspace_admin")

    @rule(inviter=inviters, where=choices, role=st.sampled_from(ROLES))
    def invite_and_use_the_link(self, inviter, where, role):
        self.invite(inviter, ADA, where, role, by_mail=False, at_once=True)

    @precondition(lambda self: self.links)
    @rule(which=choices, by_mail=st.booleans())
    def invite_again(self, which, by_mail):
        link = pick(self.links, which)
        inviter = "tenant admin" if link.place[0] == "acme" else "default's admin"
        where, role = INVITERS[inviter][0].index(link.place), self.accounts[link.address].offered
        self.invite(inviter, link.address, where, role[link.place], by_mail, at_once=False)

    @rule(inviter=inviters, address=addresses, where=choices, role=st.sampled_from(ROLES))
    def change_role(self, inviter, address, where, role):
        if person := self.accounts[address].id:
            place = pick(INVITERS[inviter][0], where)
            body = {"role": role, "workspace": place[1]}
            answer = self.api[inviter].put(f"/api/users/{person}/role", body)
            self.note_grant(inviter, address, place, role, answer, at_once=True)

    @rule(address=addresses, by_mail=st.booleans())
    def make_a_platform_admin(self, address, by_mail):
        self.invite("platform admin's key", address, 0, "platform_admin", by_mail, at_once=True)

    @precondition(lambda self: self.links)
    @rule(which=choices)
    def accept(self, which):
        link = pick(self.links, which)
        RateCounter.objects.all().delete()
        if follow(link.url, self.password_of(link.known_by)):
            if link.known_by == link.address:
                self.prove(link.address)
            account = self.accounts[link.address]
            account.give(link.place, account.offered[link.place])
            self.sign_in(link.known_by, link.address)

    @rule(address=addresses, who=st.none() | inviters)
    def accept_from_the_list(self, address, who):
        pages, who, account = Visitor(), who or address, self.accounts[address]
        RateCounter.objects.all().delete()
        pages.post("/login", {"email": address, "password": self.password_of(who)})
        listed = pages.get("/invitations")
        for offer in listed.context["invitations"][:1] if listed.status_code == 200 else []:
            self.check(who == address, "Only its owner is told of an address's invitations", who)
            pages.post("/invitations", {"id": offer.pk})
            place = (offer.tenant.slug, offer.workspace and offer.workspace.slug)
            account.give(place, account.offered[place])
            self.sign_in(who, address)

    @rule(address=addresses)
    def reset(self, address):
        RateCounter.objects.all().delete()
        Visitor().post("/reset", {"email": address})
        for message in self.mailbox.collect():
            assert follow(
                re.search(r"http\S+", message.get_content())[0], self.password_of(address)
            )
            self.prove(address)
            self.sign_in(address, address)

    @rule(address=addresses, part=st.sampled_from([MAIN, MAIN, LAB]))
    def share(self, address, part):
        body = {"email": address, "level": "viewer"}
        answer = self.api["tenant admin"].post(f"/api/parts/{self.parts[part]}/shares", body)
        if answer.status_code == 200:
            self.accounts[address].shared.add(part)

    @rule(
        admin=st.sampled_from(["tenant admin", "default's admin", "platform admin's key"]),
        address=addresses,
        method=st.sampled_from(["PUT", "DELETE"]),
    )
    def offboard_or_reinstate(self, admin, address, method):
        account, tenant = self.accounts[address], INVITERS[admin][0][0][0]
        path = f"/api/users/{account.id}/offboarding"
        if account.id is None or self.api[admin].send(method, path).status_code >= 300:
            return
        if method == "PUT" and tenant in account.tenants():
            places = [place for place in account.held if place[0] == tenant]
            account.ended[tenant].append({place: account.held.pop(place) for place in places})
        elif method == "DELETE" and account.ended[tenant]:
            account.held |= account.ended[tenant].pop()

    @rule(method=st.sampled_from(["GET", "PUT"]))
    def offboard_everywhere(self, method):
        path = f"/api/users/{self.accounts[BOB].id}/offboarding"
        answer = self.api["platform admin's key"].send(method, path, everywhere=True)
        self.check(answer.status_code >= 400, "A key acts in its own tenant only", method)

    def actor(self, credential, tenant=None):
        headers = {"Authorization": credential.header, **({"X-Tenant": tenant} if tenant else {})}
        with suppress(Refusal):
            return authenticate(RequestFactory().get("/api/me", headers=headers))

    def parts_read_by(self, actor):
        ids = {pk: place for place, pk in self.parts.items()}
        with acting_as(actor), connection.cursor() as cursor:
            cursor.execute("SELECT id FROM datasets_part WHERE id = ANY(%s)", [list(ids)])
            by_sql = {ids[pk] for (pk,) in cursor.fetchall()}
        by_python = visible(actor, Part).filter(pk__in=ids).values_list("pk", flat=True)
        assert by_sql == {ids[pk] for pk in by_python}
        return by_sql

    @invariant()
    def nobody_reaches_more_than_they_were_given_or_could_have_granted(self):
        for credential in list(self.credentials):
            who, account = credential.known_by, self.accounts[credential.address]
            actors = filter(
                None, (self.actor(credential, t) for t in ("acme", "default", "globex"))
            )
            if not (actors := list(actors)):
                self.credentials.remove(credential)
                continue
            self.check(not credential.must_be_dead, "Proving an address ends what came before", who)
            self.check(not actors[0].is_platform_admin, "A key makes no platform admin", who)
            usual = self.actor(credential)
            self.check(
                not usual or usual.tenant.slug == credential.tenant,
                "A credential stays in its tenant",
                who,
            )
            reached = {part for actor in actors for part in self.parts_read_by(actor)}
            self.check(reached <= account.parts_at_most(), "Nothing is held unaccepted", who)
            if who in INVITERS:
                self.check(
                    reached <= INVITERS[who][1], "A link yields no more than its maker had", who
                )
            owed = {p for p in account.parts_by_role() if p[0] in {a.tenant.slug for a in actors}}
            self.check(reached >= owed & credential.ceiling, "What was accepted is held", who)

    @invariant()
    def a_tenant_knows_only_those_who_joined_it(self):
        for tenant, admin in self.admins.items():
            strangers = [name for name, a in self.accounts.items() if tenant not in a.ever_joined]
            with acting_as(Actor.load(admin.pk, tenant)):
                known = User.objects.filter(email__in=strangers).exists()
            self.check(not known, "A tenant learns nothing of someone who has not accepted", tenant)


def test_no_chain_of_steps_yields_more_than_its_makers_had(world, mailbox):
    Identity.world, Identity.mailbox = world, mailbox
    limits = settings(
        max_examples=150 if os.environ.get("THOROUGH") else 14,
        stateful_step_count=20,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(Identity, settings=limits)
