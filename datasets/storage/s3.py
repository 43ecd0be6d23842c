"""R2, or any other S3 bucket."""

import base64
import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from http import HTTPStatus
from typing import IO, TYPE_CHECKING, Any

from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from botocore.utils import determine_content_length
from django.core.files import File
from django.core.files.base import ContentFile
from storages.backends.s3 import S3Storage
from storages.utils import clean_name

from accounts.errors import Unavailable
from datasets.storage.base import CHUNK, MissingFile, Store, Stored, content_type, disposition
from datasets.storage.reader import StreamedFile

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client

CONFIG = Config(
    signature_version="s3v4",
    s3={"addressing_style": "path"},
    # R2 has refused the checksums that boto3 adds by default.
    request_checksum_calculation="when_required",
    response_checksum_validation="when_required",
    connect_timeout=5,
    read_timeout=60,
    retries={"mode": "standard", "total_max_attempts": 3},
    max_pool_connections=32,
    parameter_validation=False,
)
MOST_DELETES = 1000
# S3 requires a checksum on these calls, so boto3 adds a CRC32 whatever `CONFIG` says.
CHECKSUMMED_CALLS = ["DeleteObjects", "PutBucketCors"]


class Refused(Unavailable):
    """The bucket answered with an error."""

    def __init__(self, code: str, http_status: int) -> None:
        super().__init__(f"The bucket refused the request: {code}.")
        self.code, self.http_status = code, http_status


class S3Store(Store, S3Storage):  # type: ignore[misc]
    """A bucket. Takes `S3Storage`'s options, and the named arguments are aliases for five."""

    def __init__(
        self,
        *,
        endpoint: str = "",
        region: str = "",
        bucket: str = "",
        access_key_id: str = "",
        secret_access_key: str = "",
        may_repeat_bucket: bool = False,
        **options: Any,
    ) -> None:
        defaults = {
            "endpoint_url": endpoint or None,
            "region_name": region or None,
            "bucket_name": bucket,
            "access_key": access_key_id,
            "secret_key": secret_access_key,
            "client_config": CONFIG,
            # django-storages would take these from AWS_ variables, which belong to another key.
            "security_token": None,
            "session_profile": None,
        }
        super().__init__(**defaults | options)
        self.signer, self._may_repeat_bucket = self.access_key, may_repeat_bucket
        self.client: S3Client = self.connection.meta.client
        for call in CHECKSUMMED_CALLS:
            self.client.meta.events.register(f"before-sign.s3.{call}", _use_content_md5)
        self.client.meta.events.register("before-sign.s3.PutObject", _send_small_body_at_once)

    @cached_property
    def connection(self) -> Any:
        """One connection for all threads, as boto3's client is thread-safe.

        django-storages would create a connection per thread, and each push starts new threads.
        """
        return super().connection

    @cached_property
    def key_root(self) -> str:
        """If the endpoint ended in the bucket's name, earlier releases began keys with it."""
        if not self._may_repeat_bucket:
            return ""
        prefix = f"{self.bucket_name}/"
        try:
            with self.translated_errors():
                found = self.client.list_objects_v2(
                    Bucket=self.bucket_name, Prefix=prefix, MaxKeys=1
                )
        except Refused as refusal:
            # A key that may not list can't tell, and files that are there must not be lost.
            if refusal.http_status == HTTPStatus.FORBIDDEN:
                return prefix
            raise
        return prefix if found.get("Contents") else ""

    def _normalize_name(self, name: str) -> str:
        return str(super()._normalize_name(self.key_root + name))

    @contextmanager
    def translated_errors(self, key: str = "") -> Iterator[None]:
        try:
            yield
        except FileNotFoundError as error:
            raise MissingFile(key) from error
        except ClientError as error:
            code = error.response.get("Error", {}).get("Code", "")
            if key and code in {"NoSuchKey", "404"}:
                raise MissingFile(key) from error
            status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
            raise Refused(code, status) from error
        except BotoCoreError as error:
            raise Unavailable(f"The bucket can't be reached: {type(error).__name__}.") from error

    def get_object_parameters(self, name: str) -> dict[str, Any]:
        return {"ContentType": content_type(name), **super().get_object_parameters(name)}

    def _open(self, name: str, mode: str = "rb") -> File[Any]:
        if mode != "rb":
            return super()._open(name, mode)  # type: ignore[no-any-return]
        get = partial(self.client.get_object, **self._address(name))
        return StreamedFile(name, get, partial(self.translated_errors, name))

    def _save(self, name: str, content: File[Any]) -> str:
        if isinstance(content.read(0), str):
            # django-storages would declare the text's length in characters, and send more bytes.
            content = ContentFile("".join(content.chunks()).encode())
        return str(super()._save(name, content))

    def write(self, key: str, content: IO[bytes]) -> None:
        """Writes the file with one PUT, without the threads that `save` starts for each file."""
        with self.translated_errors():
            self.client.put_object(
                **self._address(key), **self.get_object_parameters(key), Body=content
            )

    def delete_all(self, keys: Sequence[str]) -> None:
        for start in range(0, len(keys), MOST_DELETES):
            batch = {self._key(key): key for key in keys[start : start + MOST_DELETES]}
            named: Any = [{"Key": key} for key in batch]
            try:
                answer = self.client.delete_objects(
                    Bucket=self.bucket_name, Delete={"Objects": named}
                )
            except (ClientError, BotoCoreError):
                # Some stores lack DeleteObjects, so fall back to deleting one key at a time.
                answer = {"Errors": named}  # type: ignore[typeddict-item]
            super().delete_all([batch[each["Key"]] for each in answer.get("Errors", [])])

    def list(self, prefix: str = "") -> Iterator[Stored]:
        root = self._key("")
        with self.translated_errors():
            pages = self.client.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self.bucket_name, Prefix=root + prefix):
                for found in page.get("Contents", []):
                    key = found["Key"].removeprefix(root)
                    yield Stored(key, found["Size"], found["LastModified"])

    def download_url(self, key: str, *, seconds: int, file_name: str = "") -> str:
        terms = {"ResponseContentDisposition": disposition(file_name)} if file_name else {}
        return str(S3Storage.url(self, key, terms, seconds))

    def upload_url(self, key: str, *, seconds: int, size: int) -> str:
        terms = {**self._address(key), "ContentLength": size}
        return self.client.generate_presigned_url("put_object", terms, ExpiresIn=seconds)

    def allow_origin(self, origin: str, *more: str) -> None:
        """Lets pages at these origins use signed URLs. Rules for other origins stay."""
        origins = [[each] for each in dict.fromkeys([origin, *more])]
        rule: Any = {
            "AllowedMethods": ["GET", "HEAD", "PUT"],
            "AllowedHeaders": ["content-type"],
            "ExposeHeaders": ["Content-Disposition"],
            "MaxAgeSeconds": 3600,
        }
        ours = [{**rule, "AllowedOrigins": each} for each in origins]
        with self.translated_errors():
            try:
                rules = self.client.get_bucket_cors(Bucket=self.bucket_name).get("CORSRules", [])
            except ClientError as error:
                if error.response.get("Error", {}).get("Code") != "NoSuchCORSConfiguration":
                    raise
                rules = []
            others = [each for each in rules if each["AllowedOrigins"] not in origins]
            wanted: Any = {"CORSRules": [*ours, *others]}
            self.client.put_bucket_cors(Bucket=self.bucket_name, CORSConfiguration=wanted)

    def _key(self, name: str) -> str:
        return str(self._normalize_name(clean_name(name)))

    def _address(self, name: str) -> dict[str, Any]:
        return {"Bucket": self.bucket_name, "Key": self._key(name)}


def _send_small_body_at_once(request: Any, **event: Any) -> None:
    """boto3 would first ask whether the bucket wants the body, which takes a round trip."""
    if (determine_content_length(request.data) or math.inf) <= CHUNK:
        del request.headers["Expect"]


def _use_content_md5(request: Any, **event: Any) -> None:
    """Replaces boto3's checksum headers with Content-MD5, which S3 also accepts.

    R2 documents no `x-amz-` checksum for `CHECKSUMMED_CALLS`.
    """
    for header in [name for name in request.headers if "checksum" in name.lower()]:
        del request.headers[header]
    digest = hashlib.md5(request.body, usedforsecurity=False).digest()
    request.headers["Content-MD5"] = base64.b64encode(digest).decode()
