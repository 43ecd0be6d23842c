"""Forgetting a person, changing an address, recovery codes and weak passwords."""

import re
from urllib.parse import urlsplit

import pytest
from django.core.management import CommandError

from accounts.auth import passwords, resets
from accounts.models import AuditEvent, Membership, User
from accounts.supabase import adapter
from annotations.models import Annotation
from sharing.models import Comment, PartShare
from tests.accounts.auth.test_own_account import code, enrol
from tests.accounts.supabase.steps import grant
from tests.endings.steps import offboard, tables_with, work
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, ok, refused, sql_as
from tests.support.joining import follow, invite, sign_in
from tests.support.world import PASSWORD

EMAIL, NEW = "zephyrine@example.com", "quillfeather@example.org"


@pytest.fixture
def person(world):
    user = make.member("annotator", world.tenant, email=EMAIL, name="Zephyrine Quillfeather")
    passwords.store(user.pk, PASSWORD)
    return user


def ask_to_change(api, mailbox, email=NEW):
    ok(api.post("/api/me/email", {"email": email, "password": PASSWORD}), 202)
    mails = {mail["To"]: mail.get_content() for mail in mailbox.collect()}
    assert email in mails[EMAIL]
    assert "/account/email/" not in mails[EMAIL]
    return urlsplit(re.search(r"http\S+", mails[email])[0]).path


@pytest.mark.parametrize("door", ["command", "admin"])
def test_a_forgotten_person_is_nowhere_and_their_work_stays(world, person, mailbox, manage, door):
    part, own, admin = (
        make.Part(project=world.project, owner=world.engineer),
        sign_in(EMAIL),
        Api(world.admin),
    )
    ok(own.patch("/api/me", {"name": "Zephyrine"}))
    assign = {"action": "assign", "annotator": EMAIL, "ids": [part.pk]}
    ok(admin.post(f"/api/projects/{world.project.slug}/bulk-changes", assign), 201)
    ok(own.post(f"/api/parts/{part.pk}/threads", {"body": "Is this a slot?"}), 201)
    thanks = f"Yes, @{EMAIL}. Zephyrine Quillfeather has it right, unlike x{EMAIL}."
    ok(admin.post(f"/api/parts/{part.pk}/threads", {"body": thanks}), 201)
    ok(admin.post(f"/api/parts/{part.pk}/shares", {"email": EMAIL, "level": "viewer"}))
    ok(own.post(f"/api/parts/{part.pk}/submit", {"labels": by_face(make.CLASSES)}))
    photo, colleague = make.Photo(part=part, uploader=person), Api(world.annotator)
    torn = make.Part(project=world.project)
    colleague.claim()
    report = {"reason": "Zephyrine Quillfeather says it is torn", "broken": True}
    ok(colleague.post(f"/api/parts/{torn.pk}/release", report), 204)
    mailbox.collect()
    ok(own.put("/api/me/email", {"token": ask_to_change(own, mailbox).rpartition("/")[2]}))
    with pytest.raises(CommandError, match="Offboard them first"):
        manage("forget", NEW)
    offboard(world.admin, person)

    if door == "command":
        manage("forget", NEW)
    else:
        pages, form = browser(world.admin), {"action": "forget", "_selected_action": person.pk}
        assert "be undone" in pages.post("/admin/accounts/user/", form).text
        assert tables_with(NEW)
        pages.post("/admin/accounts/user/forget/", {"user": person.pk})

    person.refresh_from_db()
    said = Comment.objects.get(author=world.admin)
    assert said.body == f"Yes, @{person.email}. {person.name} has it right, unlike x{EMAIL}."
    said.delete()
    assert tables_with("zephyrine") | tables_with("quillfeather") == set()
    assert tables_with(str(photo.pk)) == {"procrastinate_jobs"}
    assert Annotation.objects.filter(author=person).exists()
    assert person.email in admin.get("/api/reports/work").text
    with pytest.raises(CommandError, match="has been forgotten"):
        manage("offboard", person.email, "--undo")
    assert follow(invite(admin, NEW, "guest", mail=False)["link"])


def test_a_tenants_admin_cannot_forget_someone_whom_another_tenant_knows(world, person):
    Membership.objects.create(user=person, tenant=world.other_tenant, role_id="guest")
    offboard(world.admin, person)
    path = f"/api/users/{person.pk}/forgetting"
    refused(Api(world.admin).put(path), 403)
    for user in (world.admin, world.engineer):
        assert "platform admin" in str(
            sql_as(world.actor(user), "SELECT forget_person(%s)", person.pk)
        )
    platform = Api(world.platform, tenant=world.tenant)
    assert "Offboard them first" in refused(platform.put(path), 409)
    ok(Api(world.outsider).put(f"/api/users/{person.pk}/offboarding"))
    assert ok(platform.put(path)) == ok(platform.put(path))
    assert tables_with("zephyrine") == set()


def test_supabase_follows_a_new_address_and_loses_a_forgotten_account(
    world, auth, person, mailbox, manage
):
    own = sign_in(EMAIL)
    ok(own.put("/api/me/email", {"token": ask_to_change(own, mailbox).rpartition("/")[2]}))
    assert (sign_in(EMAIL), bool(sign_in(NEW))) == (None, True)
    offboard(world.admin, person)
    assert adapter.find_account(NEW)
    assert "no account of theirs" in manage("forget", NEW)
    work("sync_account"), work("remove_supabase")
    person.refresh_from_db()
    assert adapter.find_account(NEW) is adapter.find_account(person.email) is None


def test_a_new_address_needs_the_password_and_its_link_and_the_same_account(world, person, mailbox):
    pages, other_session, old_reset = browser(person), sign_in(EMAIL), resets.reset_link(person)
    make.PartShare(part=make.Part(project=world.project), user=person)
    assert "wrong" in pages.post("/account/email", {"email": NEW, "password": "guess"}).text
    replaced, link = (
        ask_to_change(other_session, mailbox, each) for each in ("a@example.org", NEW)
    )
    assert browser(world.viewer).post(link).status_code == pages.post(replaced).status_code == 404
    assert pages.get(link).status_code == 200
    assert User.objects.get(pk=person.pk).email == EMAIL

    assert f"You now sign in as {NEW}" in pages.post(link, follow=True).text

    assert [mail["To"] for mail in mailbox.collect()] == [EMAIL]
    assert (sign_in(EMAIL), bool(sign_in(NEW))) == (None, True)
    refused(other_session.get("/api/me"), 401)
    assert pages.post(link).status_code == 404
    assert not follow(old_reset)
    assert PartShare.objects.get(user=person).email == NEW


def test_an_address_is_not_changed_to_a_taken_one_nor_after_a_new_password(world, person, mailbox):
    pages = browser(person)
    assert (
        "Another account"
        in pages.post(ask_to_change(Api(person), mailbox, world.viewer.email)).text
    )
    link = ask_to_change(Api(person), mailbox)
    passwords.store(person.pk, PASSWORD)
    assert browser(person).post(link).status_code == 404
    User.objects.filter(pk=person.pk).update(address_proved_at=None)
    refused(Api(person).post("/api/me/email", {"email": NEW, "password": PASSWORD}), 409)


def test_recovery_codes_are_shown_once_and_work_once(person):
    secret = enrol(pages := browser(person))
    first, second, *rest = pages.get("/account").context["codes"]
    assert len(rest) == 8
    assert first not in pages.get("/account").text
    assert tables_with(first) == set()
    api = Api(secret=ok(grant(EMAIL, otp=first.upper()))["access_token"])
    refused(grant(EMAIL, otp=first), 401)
    assert AuditEvent.objects.filter(action="recovery_code.used").count() == 1
    refused(api.post("/api/me/recovery-codes", {"code": first}), 400)
    fresh = ok(api.post("/api/me/recovery-codes", {"code": code(secret, 1)}))["recovery_codes"]
    refused(grant(EMAIL, otp=second), 401)
    assert pages.post("/account/two-factor", {"code": fresh[0]})["Location"] == "/account"
    ok(grant(EMAIL))


@pytest.mark.parametrize(
    ("weak", "why"), [("password", "too common"), ("zephyrine1", "too similar")]
)
def test_a_weak_password_is_refused_at_every_door(world, person, manage, weak, why):
    form = {"current": PASSWORD, "password": weak, "again": weak}
    assert why in browser(person).post("/account/password", form).text
    assert not follow(resets.reset_link(person), weak)
    assert not follow(invite(Api(world.admin), "zephyrine@example.net", "guest")["link"], weak)
    with pytest.raises(CommandError, match=why):
        manage("onboard", "zephyrine@example.org", "--role=guest", "--password-stdin", stdin=weak)
