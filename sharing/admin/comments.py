from typing import Any

from django.contrib import admin
from django.utils.html import format_html

from accounts.access.actor import Actor
from accounts.admin.base import ScopedAdmin
from sharing.content import photos
from sharing.models import Bookmark, Comment, Notification, Photo, Thread


@admin.register(Thread)
class ThreadAdmin(ScopedAdmin[Thread]):
    list_display = ["created_at", "part", "faces"]
    list_select_related = ["part"]


@admin.register(Comment)
class CommentAdmin(ScopedAdmin[Comment]):
    list_display = ["created_at", "part", "author_name", "body"]
    list_select_related = ["part"]
    search_fields = ["author_name", "body", "part__name"]


@admin.register(Photo)
class PhotoAdmin(ScopedAdmin[Photo]):
    list_display = ["created_at", "part", "width", "height"]
    list_select_related = ["part"]
    readonly_fields = ["picture"]
    hidden_fields = ["tenant"]
    deletable = True

    def picture(self, photo: Photo) -> str:
        return format_html(
            '<a href="{url}"><img src="{thumbnail_url}" alt="The photo"></a>',
            **photos.urls_of(photo),
        )

    def remove(self, actor: Actor, row: Photo) -> None:
        photos.delete_photo(actor=actor, photo=row)


@admin.register(Bookmark, Notification)
class PersonalAdmin(ScopedAdmin[Any]):
    list_display = ["created_at", "kind", "part"]
    list_select_related = ["part"]
    is_personal = True
