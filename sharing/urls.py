from django.db.transaction import non_atomic_requests
from django.urls import path

from sharing.api import comments, content, orders, personal, rpc, shares
from sharing.views import drawers, order_pages, own_pages, present, visitor_pages

for_visitors = [
    path("share/<str:token>", visitor_pages.link, name="link"),
    path("share/<str:token>/<uuid:id>", visitor_pages.part, name="linked-part"),
    path("share/<str:token>/<uuid:id>/geometry", visitor_pages.geometry),
    path("share/<str:token>/<uuid:id>/file", visitor_pages.file),
    path("public/<uuid:id>", visitor_pages.part, name="public"),
    path("public/<uuid:id>/geometry", visitor_pages.geometry),
    path("public/<uuid:id>/file", visitor_pages.file),
    path("intake/<str:key>", order_pages.intake, name="intake"),
    path("status/<str:token>", order_pages.status, name="status"),
    path("rest/v1/rpc/<str:function>", non_atomic_requests(rpc.Rpc.as_view())),
]

urlpatterns = [
    *for_visitors,
    path("mine", own_pages.mine, name="mine"),
    path("inbox", own_pages.inbox, name="inbox"),
    path("inbox/tidy", own_pages.update_inbox, name="tidy-inbox"),
    path("present/<uuid:id>", present.present, name="present"),
    path("present/<uuid:id>/<uuid:part_id>", present.present_part, name="present-part"),
    path("parts/<uuid:id>/favourite", drawers.favourite, name="favourite"),
    path("parts/<uuid:id>/threads", drawers.start_thread, name="start-thread"),
    path("parts/<uuid:id>/photos", drawers.attach_photo, name="attach-photo"),
    path("parts/<uuid:id>/shares", drawers.share, name="share"),
    path("parts/<uuid:id>/links", drawers.create_link, name="create-link"),
    path("parts/<uuid:id>/visibility", drawers.set_visibility, name="set-visibility"),
    path("threads/<uuid:id>/reply", drawers.reply, name="reply"),
    path("photos/<uuid:id>/delete", drawers.delete_photo, name="delete-photo"),
    path("shares/<uuid:id>/delete", drawers.unshare, name="unshare"),
    path("links/<uuid:id>/revoke", drawers.revoke_link, name="revoke-link"),
    path("api/parts/<uuid:id>/shares", shares.Shares.as_view()),
    path("api/parts/<uuid:id>/links", shares.PartLinks.as_view()),
    path("api/parts/<uuid:id>/threads", comments.Threads.as_view()),
    path("api/parts/<uuid:id>/photos", comments.Photos.as_view()),
    path("api/parts/<uuid:id>/favourite", personal.Favourite.as_view()),
    path("api/projects/<slug:project>/snapshots/<str:name>/links", shares.SnapshotLinks.as_view()),
    path("api/shares/<uuid:id>", shares.OneShare.as_view()),
    path("api/links", shares.Links.as_view()),
    path("api/links/<uuid:id>", shares.OneLink.as_view()),
    path("api/threads/<uuid:id>/comments", comments.Replies.as_view()),
    path("api/photos/<uuid:id>", comments.OnePhoto.as_view()),
    path("api/me/bookmarks", personal.Bookmarks.as_view()),
    path("api/me/notifications", personal.Notifications.as_view()),
    path("api/me/activity", personal.Activity.as_view()),
    path("api/views", content.Views.as_view()),
    path("api/views/<uuid:id>", content.OneView.as_view()),
    path("api/guidelines", content.Guidelines.as_view()),
    path("api/guidelines/<uuid:id>", content.OneGuideline.as_view()),
    path("api/intake-forms", orders.IntakeForms.as_view()),
    path("api/orders", orders.Orders.as_view()),
    path("api/orders/<uuid:id>/stage", orders.OrderStage.as_view()),
    path("api/orders/<uuid:id>/token", orders.OrderToken.as_view()),
]
