"""Where files live: Django's default storage, which is a bucket or a local folder."""

from functools import cache
from typing import TYPE_CHECKING, Any, cast

from django.conf import settings
from django.core.files.storage import storages
from django.core.signals import setting_changed
from django.dispatch import receiver

from datasets.storage.base import MissingFile, Store
from datasets.storage.local import LocalStore

if TYPE_CHECKING:
    from datasets.storage.s3 import S3Store

__all__ = ["MissingFile", "Store", "bucket", "in_bucket", "store"]


@cache
def store() -> Store:
    """The object behind `default_storage`, typed with the methods that Partkeep adds."""
    default = storages["default"]
    if settings.R2_BUCKET and isinstance(default, LocalStore):
        # A settings module that imports ours may name a bucket and leave `STORAGES` as it is.
        return bucket(settings.R2_ACCESS_KEY_ID, settings.R2_SECRET_ACCESS_KEY)
    return cast(Store, default)


def bucket(access_key_id: str, secret_access_key: str) -> "S3Store":
    """The configured bucket, reached with the given key."""
    # boto3 costs tens of megabytes, so only installations with a bucket load it.
    from datasets.storage.s3 import S3Store

    return S3Store(
        endpoint_url=settings.R2_ENDPOINT,
        region_name=settings.R2_REGION,
        bucket_name=settings.R2_BUCKET,
        access_key=access_key_id,
        secret_key=secret_access_key,
        may_repeat_bucket=settings.R2_ENDPOINT_NAMES_BUCKET,
    )


def in_bucket(prefix: str) -> str:
    """How the bucket's own keys begin for this prefix, for a client that reads it directly."""
    return str(getattr(store(), "key_root", "")) + prefix


@receiver(setting_changed)
def _forget_store(*, setting: str, **signal: Any) -> None:
    if setting == "STORAGES":
        store.cache_clear()
