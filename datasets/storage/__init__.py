"""Where files live: a bucket or a local folder, used in the same way through signed URLs."""

from functools import cache
from typing import TYPE_CHECKING

from django.conf import settings

from datasets.storage.base import MissingFile, Store
from datasets.storage.local import LocalStore

if TYPE_CHECKING:
    from datasets.storage.s3 import S3Store

__all__ = ["MissingFile", "Store", "bucket", "store"]


@cache
def store() -> Store:
    if not settings.R2_BUCKET:
        return LocalStore(settings.PARTKEEP_HOME / "files")
    return bucket(settings.R2_ACCESS_KEY_ID, settings.R2_SECRET_ACCESS_KEY)


def bucket(access_key_id: str, secret_access_key: str) -> "S3Store":
    # boto3 costs tens of megabytes, so only installations with a bucket load it.
    from datasets.storage.s3 import S3Store

    return S3Store(
        endpoint=settings.R2_ENDPOINT,
        region=settings.R2_REGION,
        bucket=settings.R2_BUCKET,
        access_key_id=access_key_id,
        secret_access_key=secret_access_key,
    )
