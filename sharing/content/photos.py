"""Attaches, deletes and serves photos of the physical part."""

import io

from django.db import transaction

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require
from accounts.errors import Conflict, NotFound
from accounts.plumbing import locks
from datasets.models import Part
from datasets.storage import MissingFile, store
from sharing.content import pictures
from sharing.models import Photo

MOST_ON_A_PART = 50
URL_SECONDS = 600


@transaction.atomic
def attach_photo(*, actor: Actor, part: Part, content: bytes) -> Photo:
    photo = Photo(
        tenant=actor.tenant, workspace_id=part.workspace_id, part=part, uploader=actor.person
    )
    require(actor, "create", photo)
    picture = pictures.clean(content)
    locks.hold(f"photos {part.pk}")
    if Photo.objects.filter(part=part).count() >= MOST_ON_A_PART:
        raise Conflict(f"A part has at most {MOST_ON_A_PART} photos.")
    photo.width, photo.height = picture.size
    photo.save(force_insert=True)
    audit.record(actor, "part.photographed", part, photo=photo.pk)
    store().write(photo.key, io.BytesIO(picture.jpeg))
    store().write(photo.thumbnail_key, io.BytesIO(picture.thumbnail))
    return photo


@transaction.atomic
def delete_photo(*, actor: Actor, photo: Photo) -> None:
    require(actor, "delete", photo)
    audit.record(actor, "photo.deleted", find(actor, Part, pk=photo.part_id), photo=photo.pk)
    photo.delete()


def urls_of(photo: Photo) -> dict[str, str]:
    """Signed URLs for the photo and its thumbnail.

    This checks no permission, so pass only a photo that was loaded as the caller.
    """
    keys = {"url": photo.key, "thumbnail_url": photo.thumbnail_key}
    return {name: store().download_url(key, seconds=URL_SECONDS) for name, key in keys.items()}


def jpeg_of(photo: Photo, width: int | None = None) -> bytes:
    """The photo's JPEG, scaled down to `width` if that is given.

    This checks no permission, so pass only a photo that was loaded as the caller. Scaling is done
    on each call, so there are no scaled copies to back up or delete.
    """
    try:
        with store().open(photo.key) as file:
            jpeg: bytes = file.read()
    except MissingFile as error:
        raise NotFound("The photo's file is not in the store.") from error
    return pictures.scaled(jpeg, width) if width else jpeg
