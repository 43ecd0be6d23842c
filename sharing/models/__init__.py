"""The tables for shares, links, saved views, comments, orders and more, with their policies."""

from sharing.models.comments import Comment, Photo, Thread
from sharing.models.drawings import Drawing
from sharing.models.guidelines import Guideline, GuidelinePicture
from sharing.models.links import Link
from sharing.models.orders import IntakeForm, Order, OrderFile
from sharing.models.personal import Bookmark, Notification
from sharing.models.shares import PartShare
from sharing.models.views import SavedView
from sharing.models.webhooks import Webhook, WebhookDelivery

__all__ = [
    "Bookmark",
    "Comment",
    "Drawing",
    "Guideline",
    "GuidelinePicture",
    "IntakeForm",
    "Link",
    "Notification",
    "Order",
    "OrderFile",
    "PartShare",
    "Photo",
    "SavedView",
    "Thread",
    "Webhook",
    "WebhookDelivery",
]
