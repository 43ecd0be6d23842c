"""Who may do what to each kind of row, written by hand from the access model.

A case builds an unsaved row in a project's workspace, for the person `me` who is being tried.
Each action lists the roles that may take it; an action left out is closed to all.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from django.utils import timezone

from accounts import models as accounts
from accounts.plumbing.ids import new_id
from annotations import models as annotations
from datasets import models as datasets
from sharing import models as sharing
from tests.support import factories as make

PLATFORM = "platform"
ADMINS = "platform admin"
ENGINEERS = "platform admin engineer"
WRITERS = "platform admin engineer contributor"
READERS = "platform admin engineer contributor operator viewer"
STAFF = "platform admin engineer contributor operator viewer annotator"
LABELLERS = "platform admin engineer contributor annotator"
OPERATORS = "platform admin engineer operator"
TOOL_USERS = "platform admin engineer contributor operator"
COMMENTERS = "platform admin engineer contributor operator annotator"
EVERYONE = "platform admin engineer contributor operator viewer annotator guest"

# Which of a person's roles count for a row.
WORKSPACE = "a role that reaches the row's workspace"
TENANT_WIDE = "a tenant-wide role in the row's tenant"
IN_TENANT = "any role in the row's tenant"
ANYWHERE = "any role at all"

CANCEL = {"state": "cancelled"}
REVOKE = {"revoked_at": timezone.now()}


@dataclass
class Case:
    name: str
    build: Callable
    read: str = ""
    create: str = ""
    update: str = ""
    delete: str = ""
    write: str = ""
    counts: str = WORKSPACE
    # Actions for which other roles count than for the rest.
    except_for: dict = field(default_factory=dict)
    # Platform admins may take these actions whichever tenant is active.
    across_tenants: str = ""
    # For a row that must exist already, or an update that must set something.
    saved: bool = False
    change: dict = field(default_factory=dict)

    def roles(self, action):
        return (getattr(self, action) or ("" if action == "read" else self.write)).split()


def someone(project, role="viewer"):
    return make.member(role, project.tenant, project.workspace)


def membership(role, *, wide=False, outsider=False, **fields):
    def build(project, me):
        elsewhere = make.Workspace(tenant=make.Tenant() if outsider else project.tenant)
        user = make.member("guest", elsewhere.tenant, elsewhere, **fields)
        workspace = None if wide else project.workspace
        return accounts.Membership(
            user=user, tenant=project.tenant, workspace=workspace, role_id=role
        )

    return build


def setting(*owners):
    def build(project, me):
        known = {"tenant": project.tenant, "workspace": project.workspace, "user": me}
        known["colleague"] = someone(project)
        given = {name.replace("colleague", "user"): known[name] for name in owners}
        return accounts.Setting(key="viewer.test", value=1, **given)

    return build


def event(project, **fields):
    return accounts.AuditEvent(**{"tenant": project.tenant, "action": "test", **fields})


def part(project, me=None, state=None, **fields):
    """A saved part, and an assignment of it to `me` in that state."""
    row = make.Part(project=project, **{"status": "in-progress", **fields})
    if state:
        make.Assignment(part=row, annotator=me, state=state)
    return row


def new_part(project, **fields):
    return make.Part.build(project=project, status="unannotated", face_count=None, **fields)


def frozen_blob(project, me):
    return make.SnapshotItem(snapshot=make.Snapshot(project=project)).blob


def version(kind, *, mine, state=None):
    def build(project, me):
        author = me if mine else someone(project)
        return make.Annotation.build(part=part(project, me, state), kind=kind, author=author)

    return build


def review(*, mine):
    def build(project, me):
        (submission := version("submission", mine=mine)(project, me)).save()
        return make.Review.build(annotation=submission)

    return build


def shared(project, me, level="viewer"):
    return make.shared(part(project), me, level)


def thread(part, author, *participants):
    return make.Thread(part=part, author=author, participants=[p.pk for p in participants] or None)


def training(*, outside=False, mine=True, **fields):
    def build(project, me):
        author = me if mine else someone(project)
        model = make.PreLabelModel(project=project, author=author, outside=outside)
        return make.Training.build(model=model, **fields)

    return build


def first(model):
    return Case("any", lambda p, me: model.objects.first(), EVERYONE, counts=ANYWHERE, saved=True)


# fmt: off
EXPECTATIONS = {
    accounts.Role: [first(accounts.Role)],
    accounts.Permission: [first(accounts.Permission)],
    accounts.Grant: [first(accounts.Grant)],
    accounts.Tenant: [
        Case("existing", lambda p, me: p.tenant, saved=True, read=EVERYONE, update=ADMINS,
             counts=IN_TENANT, except_for={"update": TENANT_WIDE}, across_tenants="read"),
        Case("new", lambda p, me: make.Tenant.build(), read=PLATFORM, create=PLATFORM,
             counts=ANYWHERE),
    ],
    accounts.Workspace: [
        Case("existing", lambda p, me: p.workspace, saved=True, read=EVERYONE, update=ADMINS,
             delete=ADMINS, except_for={"delete": TENANT_WIDE}),
        Case("new", lambda p, me: make.Workspace.build(tenant=p.tenant), read=EVERYONE,
             write=ADMINS, counts=TENANT_WIDE),
    ],
    accounts.User: [
        Case("me", lambda p, me: me, saved=True, read=EVERYONE, update=EVERYONE, counts=ANYWHERE),
        Case("a colleague", lambda p, me: someone(p), saved=True, read=READERS,
             across_tenants="read"),
        Case("only invited", lambda p, me: make.Invitation(tenant=p.tenant).user, saved=True,
             read=PLATFORM, counts=ANYWHERE),
        Case("with no role", lambda p, me: make.User.build(), read=PLATFORM, counts=ANYWHERE),
    ],
    accounts.Membership: [
        Case("on a workspace", membership("annotator"), read=ADMINS, create=ADMINS, update=ADMINS),
        Case("tenant-wide", membership("annotator", wide=True), read=ADMINS, create=ADMINS,
             update=ADMINS, counts=TENANT_WIDE),
        Case("of a workspace's admin", membership("workspace_admin"), read=ADMINS, create=ADMINS,
             update=ADMINS, except_for={"update": TENANT_WIDE}),
        Case("of a tenant's admin", membership("workspace_admin", wide=True), read=ADMINS,
             create=ADMINS, update=PLATFORM, counts=TENANT_WIDE),
        Case("of an outsider, who must be invited", membership("annotator", outsider=True),
             read=ADMINS, update=ADMINS),
        Case("a further one for an unproved address", membership("annotator", address_proved_at=None),
             read=ADMINS, update=ADMINS),
        Case("mine", lambda p, me: me.memberships.first(), saved=True, read=EVERYONE,
             counts=ANYWHERE),
    ],
    accounts.Password: [
        Case("mine", lambda p, me: accounts.Password(user=me), read=EVERYONE, update=EVERYONE,
             counts=ANYWHERE),
        Case("a colleague's", lambda p, me: accounts.Password(user=someone(p))),
    ],
    accounts.Session: [
        Case("mine", lambda p, me: make.Session.build(user=me), read=EVERYONE, update=EVERYONE,
             counts=ANYWHERE, change={"ended_at": timezone.now()}),
        Case("a colleague's", lambda p, me: make.Session.build(user=someone(p)),
             change={"ended_at": timezone.now()}),
    ],
    accounts.Authenticator: [
        Case("mine", lambda p, me: accounts.Authenticator(user=me, last_step=0), read=EVERYONE,
             write=EVERYONE, counts=ANYWHERE),
        Case("a colleague's", lambda p, me: accounts.Authenticator(user=someone(p), last_step=0)),
    ],
    accounts.ApiKey: [
        Case("mine", lambda p, me: make.ApiKey.build(tenant=p.tenant, user=me), read=EVERYONE,
             create=READERS, update=EVERYONE, counts=IN_TENANT, change=REVOKE),
        Case("a colleague's", lambda p, me: make.ApiKey.build(tenant=p.tenant, user=someone(p)),
             read=ADMINS, update=ADMINS, counts=TENANT_WIDE, change=REVOKE),
    ],
    accounts.Invitation: [
        Case("mine, to a workspace",
             lambda p, me: make.Invitation.build(tenant=p.tenant, workspace=p.workspace, invited_by=me),
             read=ADMINS, create=ADMINS, update=ADMINS, change=REVOKE),
        Case("mine, claiming that I manage the tenant",
             lambda p, me: make.Invitation.build(tenant=p.tenant, workspace=p.workspace, invited_by=me, inviter_reach="tenant"),
             read=ADMINS, create=ADMINS, update=ADMINS, except_for={"create": TENANT_WIDE}, change=REVOKE),
        Case("another's, to the tenant",
             lambda p, me: make.Invitation.build(tenant=p.tenant, invited_by=someone(p)),
             read=ADMINS, update=ADMINS, counts=TENANT_WIDE, change=REVOKE),
        Case("mine, to run the platform",
             lambda p, me: make.Invitation.build(tenant=p.tenant, invited_by=me, role_id="platform_admin"),
             read=ADMINS, create=PLATFORM, update=ADMINS, counts=TENANT_WIDE, change=REVOKE),
    ],
    accounts.SupabaseLink: [
        Case("a colleague's", lambda p, me: accounts.SupabaseLink(user=someone(p)), read=ADMINS,
             across_tenants="read"),
        Case("mine", lambda p, me: accounts.SupabaseLink(user=me), read=ADMINS, counts=ANYWHERE),
    ],
    accounts.SamlAccount: [
        Case("a colleague's", lambda p, me: accounts.SamlAccount(user=someone(p), sub=new_id()), read=ADMINS,
             across_tenants="read"),
        Case("mine", lambda p, me: accounts.SamlAccount(user=me, sub=new_id()), read=ADMINS, counts=ANYWHERE),
    ],
    accounts.KnownSecret: [
        Case("any", lambda p, me: accounts.KnownSecret(name="test"), read=PLATFORM, counts=ANYWHERE),
    ],
    accounts.RateCounter: [
        Case("any", lambda p, me: accounts.RateCounter(key="test", count=1, resets_at=timezone.now()),
             read=PLATFORM, delete=PLATFORM, counts=ANYWHERE),
    ],
    accounts.AuditEvent: [
        Case("in a workspace", lambda p, me: event(p, workspace=p.workspace, actor=someone(p)),
             read=ADMINS),
        Case("mine, in the tenant", lambda p, me: event(p, actor=me), read=ADMINS, create=EVERYONE,
             counts=TENANT_WIDE, except_for={"create": IN_TENANT}),
        Case("in no tenant", lambda p, me: event(p, tenant=None), read=PLATFORM, counts=ANYWHERE),
    ],
    accounts.Setting: [
        Case("the platform's", setting(), read=PLATFORM, write=PLATFORM, counts=ANYWHERE),
        Case("the tenant's", setting("tenant"), read=ADMINS, write=ADMINS, counts=TENANT_WIDE),
        Case("a workspace's", setting("tenant", "workspace"), read=ADMINS, write=ADMINS),
        Case("mine", setting("tenant", "user"), read=EVERYONE, write=EVERYONE, counts=IN_TENANT),
        Case("mine in a workspace", setting("tenant", "workspace", "user"), read=EVERYONE,
             write=EVERYONE),
        Case("a colleague's", setting("tenant", "workspace", "colleague")),
    ],
    accounts.Agent: [
        Case("the system's", lambda p, me: make.Agent.build(), read=TOOL_USERS, update=PLATFORM,
             counts=ANYWHERE),
        Case("the tenant's", lambda p, me: make.Agent.build(tenant=p.tenant), read=TOOL_USERS,
             create=ADMINS, update=ADMINS, counts=TENANT_WIDE),
        Case("a workspace's",
             lambda p, me: make.Agent.build(tenant=p.tenant, workspace=p.workspace, role_id="workspace_admin"),
             read=TOOL_USERS, create=ADMINS, update=ADMINS),
    ],
    accounts.AgentVersion: [
        Case("of a workspace's agent",
             lambda p, me: make.Agent(tenant=p.tenant, workspace=p.workspace).agentversion_set.get(),
             saved=True, read=TOOL_USERS),
    ],
    datasets.LabelSet: [
        Case("any", lambda p, me: make.LabelSet.build(workspace=p.workspace), read=STAFF,
             write=ENGINEERS),
    ],
    datasets.LabelClass: [
        Case("any", lambda p, me: make.LabelClass.build(label_set=p.label_set), read=STAFF,
             create=ENGINEERS, update=ENGINEERS),
        Case("of a part shared with me",
             lambda p, me: make.LabelClass.build(label_set=shared(p, me).label_set), read=EVERYONE,
             create=ENGINEERS, update=ENGINEERS, except_for={"read": IN_TENANT}),
    ],
    datasets.TagDefinition: [
        Case("any", lambda p, me: datasets.TagDefinition(workspace=p.workspace, key="finish"),
             read=STAFF, write=ENGINEERS),
    ],
    datasets.Project: [
        Case("any", lambda p, me: make.Project.build(workspace=p.workspace, label_set=p.label_set),
             read=READERS, write=ADMINS),
    ],
    datasets.Blob: [
        Case("just uploaded", lambda p, me: make.Blob.build(workspace=p.workspace, read_at=None),
             read=READERS, create=WRITERS),
        Case("of a waiting part", lambda p, me: part(p, status="pre-labeled").blob, saved=True,
             read=READERS),
        Case("of my own part", lambda p, me: part(p, owner=me).blob, saved=True, read=EVERYONE),
        Case("of my open part", lambda p, me: part(p, me, "open").blob, saved=True, read=STAFF),
        Case("of my part in review", lambda p, me: part(p, me, "submitted").blob, saved=True,
             read=STAFF),
        Case("of my approved part", lambda p, me: part(p, me, "approved").blob, saved=True,
             read=READERS),
        Case("of another's open part", lambda p, me: part(p, someone(p), "open").blob, saved=True,
             read=READERS),
        Case("of a part shared with me", lambda p, me: shared(p, me).blob, saved=True,
             read=EVERYONE, counts=IN_TENANT),
        Case("only in a snapshot", frozen_blob, saved=True, read=READERS),
    ],
    datasets.Part: [
        Case("pushed by me", lambda p, me: new_part(p, owner=me), read=EVERYONE, write=WRITERS),
        Case("pushed by another", lambda p, me: new_part(p, owner=someone(p)), read=READERS,
             update=ENGINEERS, delete=ENGINEERS),
        Case("waiting", lambda p, me: make.Part.build(project=p), read=STAFF, update=ENGINEERS,
             delete=ENGINEERS),
        Case("assigned to me", lambda p, me: part(p, me, "open"), saved=True, read=STAFF,
             update=ENGINEERS, delete=ENGINEERS),
        Case("labelled by me", lambda p, me: make.approved(p, me), saved=True, read=STAFF,
             update=ENGINEERS, delete=ENGINEERS),
        Case("shared with me to comment", lambda p, me: shared(p, me, "commenter"), saved=True,
             read=EVERYONE, update=ENGINEERS, delete=ENGINEERS, except_for={"read": IN_TENANT}),
        Case("shared with me to edit", lambda p, me: shared(p, me, "editor"), saved=True,
             read=EVERYONE, update=WRITERS, delete=ENGINEERS, counts=IN_TENANT,
             except_for={"delete": WORKSPACE}),
        Case("shared with another", lambda p, me: shared(p, someone(p), "editor"), saved=True,
             read=READERS, update=ENGINEERS, delete=ENGINEERS),
        Case("public", lambda p, me: part(p, visibility="public"), saved=True, read=READERS,
             update=ENGINEERS, delete=ENGINEERS),
        Case("once mine", lambda p, me: part(p, me, "expired"), saved=True, read=READERS,
             update=ENGINEERS, delete=ENGINEERS),
        Case("assigned to another", lambda p, me: part(p, someone(p), "open"), saved=True,
             read=READERS, update=ENGINEERS, delete=ENGINEERS),
    ],
    datasets.PartTag: [
        Case("on my own part", lambda p, me: make.PartTag.build(part=part(p, owner=me)),
             read=EVERYONE, write=WRITERS),
        Case("on my open part", lambda p, me: make.PartTag.build(part=part(p, me, "open")),
             read=STAFF, write=ENGINEERS),
        Case("on a part that I edit", lambda p, me: make.PartTag.build(part=shared(p, me, "editor")),
             read=EVERYONE, write=WRITERS, counts=IN_TENANT),
        Case("on another part", lambda p, me: make.PartTag.build(part=part(p)), read=READERS,
             write=ENGINEERS),
    ],
    datasets.CanonicalLabels: [
        Case("of a part shared with me", lambda p, me: make.CanonicalLabels.build(part=shared(p, me)),
             read=EVERYONE, counts=IN_TENANT),
        Case("of my own part", lambda p, me: make.CanonicalLabels.build(part=part(p, owner=me)),
             read=EVERYONE),
        Case("of my open part", lambda p, me: make.CanonicalLabels.build(part=part(p, me, "open")),
             read=READERS),
    ],
    datasets.LabelImport: [
        Case("mine", lambda p, me: make.LabelImport.build(part=part(p, me, "open"), author=me),
             read=READERS, create=ENGINEERS, delete=ENGINEERS),
    ],
    datasets.StandIn: [
        Case("that I am labelling",
             lambda p, me: datasets.StandIn(workspace=p.workspace, part=part(p, me, "open"), original=part(p), annotator=me),
             read=READERS),
    ],
    datasets.Snapshot: [
        Case("sealed", lambda p, me: make.Snapshot.build(project=p, author=me), read=ENGINEERS,
             create=ENGINEERS, delete=ENGINEERS),
        Case("being filled", lambda p, me: make.Snapshot.build(project=p, author=me, digest=""),
             read=ENGINEERS, write=ENGINEERS),
    ],
    datasets.SnapshotItem: [
        Case("of a sealed one",
             lambda p, me: make.SnapshotItem.build(snapshot=make.Snapshot(project=p)),
             read=ENGINEERS),
        Case("of one being filled",
             lambda p, me: make.SnapshotItem.build(snapshot=make.Snapshot(project=p, digest="")),
             read=ENGINEERS, create=ENGINEERS),
    ],
    datasets.Pin: [
        Case("any", lambda p, me: make.Pin.build(snapshot=make.Snapshot(project=p)),
             read=ENGINEERS, write=ENGINEERS),
    ],
    annotations.Assignment: [
        Case("mine", lambda p, me: make.Assignment.build(part=part(p), annotator=me), read=STAFF),
        Case("another's", lambda p, me: make.Assignment.build(part=part(p), annotator=someone(p)),
             read=READERS),
    ],
    annotations.Annotation: [
        Case("my draft on my open part", version("draft", mine=True, state="open"), read=STAFF,
             write=LABELLERS),
        Case("my draft after the lease", version("draft", mine=True, state="expired"), read=STAFF,
             write=WRITERS),
        Case("my submission", version("submission", mine=True, state="open"), read=STAFF),
        Case("another's draft", version("draft", mine=False, state="open"), read=READERS),
        Case("another's submission", version("submission", mine=False, state="open"), read=READERS),
        Case("ground truth", version("import", mine=False, state="open"), read=READERS),
        Case("pre-labels on my part", version("pre-label", mine=False, state="open"), read=STAFF),
        Case("pre-labels elsewhere", version("pre-label", mine=False), read=READERS),
    ],
    annotations.Review: [
        Case("of my work", review(mine=True), read=STAFF),
        Case("of another's work", review(mine=False), read=READERS),
    ],
    annotations.PreLabelModel: [
        Case("that I train", lambda p, me: make.PreLabelModel.build(project=p, author=me, state="queued"),
             read=READERS, create=ENGINEERS, update=ENGINEERS, change=CANCEL),
        Case("that I register", lambda p, me: make.PreLabelModel.build(project=p, author=me, outside=True),
             read=READERS, create=OPERATORS, delete=ENGINEERS, change=CANCEL),
        Case("another's", lambda p, me: make.PreLabelModel.build(project=p, author=someone(p), outside=True),
             read=READERS, delete=ENGINEERS, change=CANCEL),
    ],
    annotations.Training: [
        Case("tuned by me", training(parameters={"seed": 1}), read=ENGINEERS, create=ENGINEERS),
        Case("of my outside model", training(outside=True), read=ENGINEERS, create=OPERATORS),
        Case("of another's model", training(mine=False), read=ENGINEERS),
    ],
    annotations.InferenceRun: [
        Case("mine", lambda p, me: make.InferenceRun.build(project=p, author=me), read=READERS,
             create=OPERATORS, update=OPERATORS, change=CANCEL),
        Case("in an agent's name", lambda p, me: make.InferenceRun.build(project=p, agent=make.Agent(tenant=p.tenant)),
             read=READERS, update=OPERATORS, change=CANCEL),
    ],
    annotations.InferenceProgress: [
        Case("any", lambda p, me: annotations.InferenceProgress.objects.get(run=make.InferenceRun(project=p)),
             saved=True, read=OPERATORS),
    ],
    annotations.Prediction: [
        Case("of my open part", lambda p, me: make.Prediction.build(part=part(p, me, "open")), read=OPERATORS),
    ],
    annotations.AgentRun: [
        Case("by my hand", lambda p, me: make.AgentRun.build(project=p, author=me), read=TOOL_USERS,
             create=TOOL_USERS),
        Case("for a worker to do", lambda p, me: make.AgentRun.build(project=p, author=me, state="queued"),
             read=TOOL_USERS),
    ],
    sharing.PartShare: [
        Case("of my own part", lambda p, me: make.PartShare.build(part=part(p, owner=me), user=someone(p)),
             read=WRITERS, write=WRITERS),
        Case("of another's part", lambda p, me: make.PartShare.build(part=part(p), user=someone(p)),
             read=ENGINEERS, write=ENGINEERS),
        Case("of a part that I edit",
             lambda p, me: make.PartShare.build(part=shared(p, me, "editor"), user=someone(p)),
             read=WRITERS, write=WRITERS, counts=IN_TENANT),
        Case("to me", lambda p, me: make.PartShare(part=part(p), user=me), saved=True,
             read=EVERYONE, update=ENGINEERS, delete=ENGINEERS, except_for={"read": IN_TENANT}),
    ],
    sharing.Link: [
        Case("to my own part", lambda p, me: make.Link.build(part=part(p, owner=me), creator=me),
             read=WRITERS, create=WRITERS, update=WRITERS, change=REVOKE),
        Case("to a part that I only read", lambda p, me: make.Link.build(part=shared(p, me), creator=me),
             read=ENGINEERS, create=ENGINEERS, update=ENGINEERS, change=REVOKE),
        Case("another's", lambda p, me: make.Link.build(part=part(p), creator=someone(p)),
             read=ENGINEERS, update=ENGINEERS, change=REVOKE),
        Case("to a snapshot", lambda p, me: make.Link.build(snapshot=make.Snapshot(project=p), creator=me),
             read=ENGINEERS, create=ENGINEERS, update=ENGINEERS, change=REVOKE),
    ],
    sharing.IntakeForm: [
        Case("any", lambda p, me: make.IntakeForm.build(workspace=p.workspace), read=ADMINS,
             create=ADMINS, update=ADMINS),
    ],
    sharing.Order: [
        Case("any", lambda p, me: make.Order.build(workspace=p.workspace),
             read=ADMINS, update=ADMINS, delete=ADMINS),
    ],
    sharing.OrderFile: [
        Case("any", lambda p, me: make.OrderFile.build(order=make.Order(workspace=p.workspace)),
             read=ADMINS, update=ADMINS),
    ],
    sharing.SavedView: [
        Case("any", lambda p, me: make.SavedView.build(project=p), read=READERS, write=ENGINEERS),
    ],
    sharing.Thread: [
        Case("mine, on any part", lambda p, me: make.Thread.build(part=part(p), author=me),
             read=READERS, create="platform admin engineer contributor operator"),
        Case("mine, on my open part", lambda p, me: make.Thread.build(part=part(p, me, "open"), author=me),
             read=STAFF, create=COMMENTERS),
        Case("mine, as a commenter",
             lambda p, me: make.Thread.build(part=shared(p, me, "commenter"), author=me),
             read=EVERYONE, create=f"{COMMENTERS} guest", counts=IN_TENANT),
        Case("another's, on a waiting part",
             lambda p, me: make.Thread.build(part=make.Part(project=p), author=someone(p)), read=READERS),
        Case("limited to others", lambda p, me: thread(part(p), (other := someone(p)), other), saved=True),
        Case("limited to me", lambda p, me: thread(part(p), someone(p), me), saved=True, read=READERS),
    ],
    sharing.Comment: [
        Case("mine", lambda p, me: make.Comment.build(thread=thread(part(p, me, "open"), me)),
             read=STAFF, create=COMMENTERS, update=COMMENTERS),
        Case("another's, on a shared part",
             lambda p, me: make.Comment.build(thread=thread(shared(p, me), someone(p))),
             read=EVERYONE, counts=IN_TENANT),
        Case("mine, where I am not wanted",
             lambda p, me: make.Comment.build(thread=thread(part(p), (other := someone(p)), other), author=me)),
    ],
    sharing.Photo: [
        Case("mine", lambda p, me: make.Photo.build(part=part(p, me, "open"), uploader=me),
             read=STAFF, create=COMMENTERS, delete=STAFF),
        Case("another's", lambda p, me: make.Photo.build(part=part(p), uploader=someone(p)),
             read=READERS, delete=ADMINS),
    ],
    sharing.Bookmark: [
        Case("mine", lambda p, me: make.Bookmark.build(part=part(p), user=me), read=READERS,
             write=READERS),
        Case("mine, of a shared part", lambda p, me: make.Bookmark.build(part=shared(p, me), user=me),
             read=EVERYONE, write=EVERYONE, counts=IN_TENANT),
        Case("a colleague's", lambda p, me: make.Bookmark.build(part=part(p), user=someone(p))),
    ],
    sharing.Notification: [
        Case("mine", lambda p, me: make.Notification.build(part=part(p, me, "open"), user=me),
             read=STAFF, update=STAFF),
        Case("mine, of an order",
             lambda p, me: make.Notification.build(part=None, workspace=p.workspace, user=me),
             read=ADMINS, update=ADMINS),
        Case("a colleague's", lambda p, me: make.Notification.build(part=part(p), user=someone(p))),
    ],
    sharing.Guideline: [
        Case("a workspace's", lambda p, me: make.Guideline.build(workspace=p.workspace),
             read=STAFF, write=ADMINS),
        Case("a default", lambda p, me: make.Guideline.build(tenant=p.tenant, workspace=None),
             read=STAFF, write=ADMINS, counts=TENANT_WIDE, except_for={"read": IN_TENANT}),
    ],
}
# fmt: on
