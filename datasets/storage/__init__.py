"""Where files live: a bucket or a local folder, used in the same way through signed URLs."""

from functools import cache

from django.conf import settings

from datasets.storage.base import MissingFile, Store
from datasets.storage.local import LocalStore

__all__ = ["MissingFile", "Store", "store"]


@cache
def store() -> Store:
    if not settings.R2_BUCKET:
        return LocalStore(settings.PARTKEEP_HOME / "files")
    # boto3 costs tens of megabytes, so only installations with a bucket load it.
    from datasets.storage.s3 import S3Store

    return S3Store(
        endpoint=settings.R2_ENDPOINT,
        region=settings.R2_REGION,
        bucket=settings.R2_BUCKET,
        access_key_id=settings.R2_ACCESS_KEY_ID,
        secret_access_key=settings.R2_SECRET_ACCESS_KEY,
    )
