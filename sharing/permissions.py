"""The Python mirror of this app's policies."""

from typing import Any, ClassVar

from django.db.models import OuterRef, Q

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import (
    NOTHING,
    Action,
    Rules,
    allowed,
    exists,
    mirrors,
    opens,
    visible,
    where_holds,
)
from accounts.permissions import administers
from datasets.access import masking, places
from datasets.models import Blob, CanonicalLabels, LabelClass, Part
from datasets.permissions import InProject, OfPart, through_own_part
from sharing.audience import access
from sharing.audience.access import can_access_part
from sharing.models import (
    Bookmark,
    Comment,
    Drawing,
    Guideline,
    GuidelinePicture,
    IntakeForm,
    Link,
    Notification,
    Order,
    OrderFile,
    PartShare,
    Photo,
    SavedView,
    Thread,
    Webhook,
    WebhookDelivery,
    webhooks,
)

opens(Part)(access.shared)
opens(Blob)(lambda actor: access.of_shared_part(actor, blob=OuterRef("pk")))
opens(CanonicalLabels)(lambda actor: access.of_shared_part(actor, pk=OuterRef("part_id")))


@opens(LabelClass)
def of_a_lent_label_set(actor: Actor) -> Q:
    link = {"label_set": OuterRef("label_set_id")}
    return access.of_shared_part(actor, **link) | through_own_part(actor, **link)


@mirrors(PartShare)
class ShareRules(Rules[PartShare]):
    create = update = delete = perms.PARTS_TEAM_UPDATE

    def readable(self, actor: Actor) -> Q:
        return access.updates_its_part(actor) | (
            Q(user_id=actor.user_id, waiting=False) & access.reads_its_part(actor)
        )

    def allows(self, actor: Actor, action: Action, row: PartShare) -> bool:
        return allowed(actor, "update", row.part)


@mirrors(Link)
class LinkRules(InProject[Link]):
    project_path = "snapshot__project_id"
    secret_fields = ("digest",)

    def readable(self, actor: Actor) -> Q:
        to_snapshot = Q(part=None) & self.where(actor, perms.SNAPSHOTS_TEAM_CREATE)
        return to_snapshot | (Q(snapshot=None) & access.updates_its_part(actor))

    def needs(self, actor: Actor, action: Action, row: Link) -> str | None:
        return perms.PARTS_TEAM_UPDATE if row.part_id else perms.SNAPSHOTS_TEAM_CREATE

    def allows(self, actor: Actor, action: Action, row: Link) -> bool:
        if action == "delete" or (action == "create" and row.creator_id != actor.user_id):
            return False
        return (
            allowed(actor, "update", row.part) if row.part else super().allows(actor, action, row)
        )


@mirrors(IntakeForm)
class IntakeFormRules(Rules[IntakeForm]):
    create = update = perms.INTAKES_TEAM_MANAGE

    def readable(self, actor: Actor) -> Q:
        theirs = SavedView.objects.filter(access.own_view(actor), form=OuterRef("pk"))
        return where_holds(actor, perms.INTAKES_TEAM_MANAGE) | exists(theirs)


@mirrors(OrderFile)
class OrderFileRules(Rules[Any]):
    read = update = perms.INTAKES_TEAM_MANAGE


@mirrors(Order)
class OrderRules(OrderFileRules):
    delete = perms.INTAKES_TEAM_MANAGE
    secret_fields = ("digest",)


@mirrors(SavedView)
class ViewRules(InProject[SavedView]):
    create = update = delete = perms.VIEWS_TEAM_MANAGE

    def readable(self, actor: Actor) -> Q:
        return self.where(actor, perms.PARTS_TEAM_READ) | access.own_view(actor)


@mirrors(Thread)
class ThreadRules(Rules[Any]):
    create = perms.COMMENTS_OWN_CREATE

    def readable(self, actor: Actor) -> Q:
        takes_part = Q(participants=None) | Q(participants__contains=[actor.user_id])
        return access.reads_its_part(actor) & takes_part

    def allows(self, actor: Actor, action: Action, row: Any) -> bool:
        is_own = action == "create" and row.author_id == actor.user_id
        return is_own and can_access_part(actor, row.part, "comment")


@mirrors(Comment)
class CommentRules(ThreadRules):
    def readable(self, actor: Actor) -> Q:
        return exists(visible(actor, Thread).filter(pk=OuterRef("thread_id")))

    def allows(self, actor: Actor, action: Action, row: Any) -> bool:
        edits_own = action == "update" and actor.is_user(row.author_id)
        return (
            super().allows(actor, "create" if edits_own else action, row)
            and visible(actor, Thread).filter(pk=row.thread_id).exists()
        )


@mirrors(Photo)
class PhotoRules(Rules[Photo]):
    create, delete = perms.COMMENTS_OWN_CREATE, perms.WORKSPACES_TEAM_MANAGE

    def readable(self, actor: Actor) -> Q:
        return access.reads_its_part(actor)

    def allows(self, actor: Actor, action: Action, row: Photo) -> bool:
        is_own = row.uploader_id == actor.user_id
        if action == "create":
            return is_own and can_access_part(actor, row.part, "comment")
        may_remove_own = is_own and not {"*", perms.COMMENTS_OWN_CREATE}.isdisjoint(actor.scopes)
        return action == "delete" and (may_remove_own or super().allows(actor, action, row))


@mirrors(Bookmark)
class BookmarkRules(Rules[Bookmark]):
    def readable(self, actor: Actor) -> Q:
        return (
            Q(user_id=actor.user_id) & access.reads_its_part(actor) if actor.in_person else NOTHING
        )

    def allows(self, actor: Actor, action: Action, row: Bookmark) -> bool:
        is_own = actor.in_person and row.user_id == actor.user_id
        return is_own and can_access_part(actor, row.part, "view")


@mirrors(Notification)
class NotificationRules(Rules[Notification]):
    def readable(self, actor: Actor) -> Q:
        of_order = Q(part=None) & where_holds(actor, perms.INTAKES_TEAM_MANAGE)
        of_part = exists(visible(actor, Part).filter(pk=OuterRef("part_id")))
        # A part whose lease has lapsed is often no longer readable.
        of_queue = Q(kind="lapsed") | Q(kind="assigned", part=None)
        of_queue &= places.where_holds_in(actor, perms.QUEUE_OWN_CLAIM, places.by_workspace)
        of_person = Q(kind="annotator")
        of_person &= places.where_holds_in(actor, perms.PARTS_TEAM_UPDATE, places.by_workspace)
        about = of_order | of_part | of_queue | of_person
        if masking.projects(actor):
            held = masking.seen(actor).values("pk")
            about |= Q(part_id__in=held)
            about &= ~places.sql_test("names_masked_part", "user_id", "part_id", "text")
        return Q(about, user_id=actor.user_id) if actor.in_person else NOTHING

    def allows(self, actor: Actor, action: Action, row: Notification) -> bool:
        return action == "update" and actor.in_person and row.user_id == actor.user_id


@mirrors(Guideline)
class GuidelineRules(Rules[Guideline]):
    read = perms.CUSTOM_PAGES_TEAM_READ
    create = update = delete = perms.CUSTOM_PAGES_TEAM_MANAGE

    def readable(self, actor: Actor) -> Q:
        defaults = (
            Q(tenant=actor.tenant, workspace=None) if self.read in actor.permissions else NOTHING
        )
        general = Q(project=None) & places.where_holds_in(actor, self.read, places.by_workspace)
        return general | places.where_holds_in(actor, self.read, places.by_column()) | defaults

    def allows(self, actor: Actor, action: Action, row: Guideline) -> bool:
        return administers(actor, self.create, row.tenant_id, row.workspace_id)


@mirrors(GuidelinePicture)
class GuidelinePictureRules(Rules[GuidelinePicture]):
    create = delete = perms.CUSTOM_PAGES_TEAM_MANAGE

    def readable(self, actor: Actor) -> Q:
        return Q(guideline__in=visible(actor, Guideline))

    def allows(self, actor: Actor, action: Action, row: GuidelinePicture) -> bool:
        page = visible(actor, Guideline).filter(pk=row.guideline_id).first()
        return action != "update" and page is not None and allowed(actor, "update", page)


@mirrors(Drawing)
class DrawingRules(OfPart[Drawing]):
    read = perms.PARTS_TEAM_READ
    create = delete = perms.PARTS_TEAM_UPDATE


@mirrors(Webhook)
class WebhookRules(Rules[Any]):
    create = perms.WORKSPACES_TEAM_MANAGE
    secret_fields: ClassVar[tuple[str, ...]] = ("secret",)

    def readable(self, actor: Actor) -> Q:
        return Q(*(where_holds(actor, permission) for permission in webhooks.PERMISSIONS))

    def needs(self, actor: Actor, action: Action, row: Any) -> str | None:
        missing = (each for each in webhooks.PERMISSIONS if not actor.can(each, row.workspace_id))
        return next(missing, self.create)


@mirrors(WebhookDelivery)
class WebhookDeliveryRules(WebhookRules):
    secret_fields = ()

    def needs(self, actor: Actor, action: Action, row: Any) -> str | None:
        is_open = action == "update" or (action == "create" and row.event == webhooks.PING)
        return super().needs(actor, action, row) if is_open else None
