"""After any run of grants, shares, claims, keys, offboardings and returns, three answers agree on
what each credential can do: Python's, the database's, and that of the plain model below."""

import os
from contextlib import ExitStack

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
from accounts.access.mirror import allowed, visible
from accounts.auth import passwords
from accounts.auth.authentication import authenticate
from accounts.errors import Unauthorized
from accounts.people.joining import Identified, accept_signed_in
from accounts.people.onboarding import onboard
from accounts.plumbing.visitors import Visitor
from accounts.rls import acting_as
from datasets.files import downloads
from datasets.models import Part
from tests.support import factories as make
from tests.support.clients import Api, by_face, ok

READ_ALL = {"ml_engineer", "contributor", "viewer"}
RIGHTS = {
    "ml_engineer": {"read own", "read all", "edit own", "edit all"},
    "contributor": {"read own", "read all", "edit own"},
    "viewer": {"read own", "read all"},
    "annotator": {"read own", "claim"},
    "guest": {"read own"},
}
ROLES = [*sorted(READ_ALL), "annotator", "annotator", "guest"]
PEOPLE, PARTS = range(3), range(4)
people, parts = st.sampled_from(PEOPLE), st.sampled_from(PARTS)
places = st.sampled_from([None, "main", "lab"])
SQL = {
    "read": "SELECT id FROM datasets_part WHERE id = ANY(%s)",
    "fetch": "SELECT id FROM datasets_part p WHERE id = ANY(%s) AND EXISTS (SELECT FROM datasets_blob WHERE id = p.blob_id)",
    "update": "UPDATE datasets_part SET split = split WHERE id = ANY(%s) RETURNING id",
}


class Model:
    """The rules, as `docs/access.md` gives them. Person 0 owns part 0, until they are invited back."""

    def __init__(self):
        self.roles = {person: {} for person in PEOPLE}
        self.shares, self.holder, self.submitted = {}, {}, set()
        self.owner, self.have_left, self.offboarded_as = 0, set(), {}

    def workspace(self, part):
        return ["main", "lab"][part % 2]

    def roles_at(self, person, part, roles=None):
        held = (self.roles[person] if roles is None else roles).items()
        return {role for place, role in held if place in {None, self.workspace(part)}}

    def rights(self, person, part, history):
        """What a person may do where a part is, and has held there in each of `history`."""
        each = [self.roles_at(person, part, roles) for roles in history]
        return set.intersection(*({right for r in held for right in RIGHTS[r]} for held in each))

    def can(self, person, action, part, scope, earlier=()):
        """For a key, `earlier` lists every set of roles that its creator has had since."""
        history = [*earlier, self.roles[person]]
        here = self.rights(person, part, history)
        anywhere = here | self.rights(person, part + 1, history)
        level, owns = self.shares.get((person, part)), person == self.owner and part == 0
        if action == "update":
            return scope != "read" and bool(
                "edit all" in here
                or (owns and "edit own" in here)
                or (level == "editor" and "edit own" in anywhere)
            )
        works_on_it = self.holder.get(part) == person or (
            action == "read" and part not in self.holder
        )
        return bool(
            "read all" in here
            or (owns and here)
            or (level and anywhere)
            # The queue is not among the things that a key to read covers.
            or ("claim" in here and works_on_it and scope != "read")
        )

    def open_part(self, person):
        return next(
            (p for p, who in self.holder.items() if who == person and p not in self.submitted), None
        )

    def next_part(self, person):
        waiting = (
            p for p in PARTS if p not in self.holder and "annotator" in self.roles_at(person, p)
        )
        return next(waiting, None) if (held := self.open_part(person)) is None else held

    def settle(self, person):
        if not self.roles[person]:
            self.have_left.add(person)
            self.shares = {key: level for key, level in self.shares.items() if key[0] != person}
        if (held := self.open_part(person)) is not None and "annotator" not in self.roles_at(
            person, held
        ):
            del self.holder[held]


class Access(RuleBasedStateMachine):
    world = None

    def __init__(self):
        super().__init__()
        self.undo, world = ExitStack(), self.world
        self.undo.enter_context(transaction.atomic())
        self.model, self.admin, self.keys = Model(), Api(world.admin), []
        self.users = [make.User() for _ in PEOPLE]
        projects = [world.project, world.lab_project]
        self.parts = [
            make.Part(project=projects[n % 2], owner=None if n else self.users[0]) for n in PARTS
        ]
        self.share_ids = {}

    def teardown(self):
        transaction.set_rollback(True)
        self.undo.close()

    @initialize(roles=st.tuples(*[st.tuples(places, st.sampled_from(ROLES))] * len(PEOPLE)))
    def start(self, roles):
        for person, (place, role) in enumerate(roles):
            self.grant(person, place, role)

    @rule(person=people, place=places, role=st.sampled_from(ROLES))
    def grant(self, person, place, role):
        user, held = self.users[person], self.model.roles[person]
        body = {"role": role, **({"workspace": place} if place else {})}
        if held:
            ok(self.admin.put(f"/api/users/{user.pk}/role", body))
        else:
            workspace = {"main": self.world.workspace, "lab": self.world.lab}.get(place)
            system = Actor.system(self.world.tenant, "test")
            made = onboard(actor=system, email=user.email, role=role, workspace=workspace)
            who = Identified(user.pk, fingerprint=passwords.fingerprint(user))
            accept_signed_in(who=who, invitation=made.invitation, visitor=Visitor())
            self.model.owner = (
                None if person == 0 and 0 in self.model.have_left else self.model.owner
            )
        self.model.offboarded_as.pop(person, None)
        held[place] = role
        self.settle(person)

    @rule(person=people, place=st.sampled_from(["main", "lab"]))
    def revoke(self, person, place):
        if self.model.roles[person].pop(place, None):
            ok(self.admin.delete(f"/api/workspaces/{place}/members/{self.users[person].pk}"), 204)
            self.settle(person)

    @rule(person=people)
    def offboard(self, person):
        if self.model.roles[person]:
            ok(self.admin.put(f"/api/users/{self.users[person].pk}/offboarding"))
            self.model.offboarded_as[person] = self.model.roles[person]
            self.model.roles[person] = {}
            self.settle(person)

    @precondition(lambda self: self.model.offboarded_as)
    @rule()
    def reinstate(self):
        person, roles = self.model.offboarded_as.popitem()
        ok(self.admin.delete(f"/api/users/{self.users[person].pk}/offboarding"), 204)
        self.model.roles[person] = roles
        self.settle(person)

    def settle(self, person):
        """Keys and shares do not outlive their holder's last role, even if they come back."""
        self.model.settle(person)
        for key in self.keys:
            key["works"] &= bool(self.model.roles[key["person"]])
            key["history"].append(dict(self.model.roles[key["person"]]))
        self.share_ids = {k: pk for k, pk in self.share_ids.items() if k in self.model.shares}

    @rule(person=people, part=parts, level=st.sampled_from(["viewer", "editor"]))
    def share(self, person, part, level):
        body = {"email": self.users[person].email, "level": level}
        response = self.admin.post(f"/api/parts/{self.parts[part].pk}/shares", body)
        assert (response.status_code < 300) == bool(self.model.roles[person])
        if response.status_code < 300:
            self.model.shares[person, part], self.share_ids[person, part] = (
                level,
                response.json()["id"],
            )

    @precondition(lambda self: self.share_ids)
    @rule()
    def unshare(self):
        which, share_id = self.share_ids.popitem()
        ok(self.admin.delete(f"/api/shares/{share_id}"), 204)
        del self.model.shares[which]

    @rule(person=people, submits=st.booleans())
    def claim(self, person, submits):
        api, roles = Api(self.users[person]), self.model.roles[person]
        response = api.post("/functions/v1/claim-next-part")
        assert response.status_code == (
            200 if "annotator" in roles.values() else 403 if roles else 401
        )
        part = self.model.next_part(person)
        assert response.json().get("id") == (None if part is None else str(self.parts[part].pk))
        if part is not None:
            self.model.holder[part] = person
            if submits:
                ok(
                    api.post(
                        f"/api/parts/{self.parts[part].pk}/submit",
                        {"labels": by_face(make.CLASSES)},
                    )
                )
                self.model.submitted.add(part)

    @precondition(lambda self: len(self.keys) < 3)
    @rule(person=people, scope=st.sampled_from(["*", "read"]))
    def make_key(self, person, scope):
        response = Api(self.users[person]).post("/api/api-keys", {"name": "k", "scopes": [scope]})
        assert (response.status_code == 201) == bool(
            READ_ALL & set(self.model.roles[person].values())
        )
        if response.status_code == 201:
            history = [dict(self.model.roles[person])]
            self.keys.append(
                {**response.json(), "person": person, "works": True, "history": history}
            )

    @precondition(lambda self: any(key["works"] for key in self.keys))
    @rule()
    def revoke_key(self):
        key = next(key for key in self.keys if key["works"])
        ok(self.admin.delete(f"/api/api-keys/{key['id']}"), 204)
        key["works"] = False

    @invariant()
    def all_three_agree(self):
        for person in PEOPLE:
            # Without a role there is no actor for Python. The database is asked all the same.
            actor = self.world.actor(user := self.users[person])
            assert bool(actor) == bool(self.model.roles[person])
            self.compare(person, actor or Actor(user, self.world.tenant, (), ()), "*")
        for key in self.keys:
            try:
                actor = authenticate(
                    RequestFactory().get(
                        "/api/me", headers={"Authorization": f"Bearer {key['key']}"}
                    )
                )
            except Unauthorized:
                actor = None
            has_rights = any(self.model.rights(key["person"], n, key["history"]) for n in (0, 1))
            assert bool(actor) == (key["works"] and has_rights)
            if actor:
                self.compare(key["person"], actor, key["scopes"][0], key["history"])

    def compare(self, person, actor, scope, earlier=()):
        ids = [part.pk for part in self.parts]
        read = set(visible(actor, Part).filter(pk__in=ids))
        python = {
            "read": read,
            "fetch": downloads.fetchable(actor).filter(pk__in=ids),
            "update": [part for part in read if allowed(actor, "update", part)],
        }
        with acting_as(actor), connection.cursor() as cursor:
            for action, statement in SQL.items():
                cursor.execute(statement, [ids])
                expected = {n for n in PARTS if self.model.can(person, action, n, scope, earlier)}
                assert {ids.index(found) for (found,) in cursor.fetchall()} == expected, (
                    "SQL",
                    person,
                    action,
                )
                assert {ids.index(part.pk) for part in python[action]} == expected, (
                    "Python",
                    person,
                    action,
                )


def test_python_sql_and_the_model_agree_after_every_step(world):
    Access.world = world
    examples = 120 if os.environ.get("THOROUGH") else 8
    limits = settings(
        max_examples=examples,
        stateful_step_count=20,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(Access, settings=limits)
