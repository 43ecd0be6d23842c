"""R2, or any other S3 bucket."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import IO, Any, cast

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from accounts.errors import Unavailable
from datasets.storage.base import MissingFile, Stored, content_type, disposition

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


class S3Store:
    def __init__(
        self, *, endpoint: str, region: str, bucket: str, access_key_id: str, secret_access_key: str
    ) -> None:
        self.bucket, self.signer = bucket, access_key_id
        self.client = boto3.Session(access_key_id, secret_access_key, region_name=region).client(
            "s3", endpoint_url=endpoint or None, config=CONFIG
        )

    @contextmanager
    def open(self, key: str) -> Iterator[IO[bytes]]:
        with _translated(key):
            body = self.client.get_object(Bucket=self.bucket, Key=key)["Body"]
            with closing(body):
                yield cast(IO[bytes], body)

    def write(self, key: str, content: IO[bytes]) -> None:
        with _translated():
            self.client.put_object(
                Bucket=self.bucket, Key=key, Body=content, ContentType=content_type(key)
            )

    def size(self, key: str) -> int | None:
        try:
            with _translated(key):
                return self.client.head_object(Bucket=self.bucket, Key=key)["ContentLength"]
        except MissingFile:
            return None

    def delete(self, key: str) -> None:
        with _translated():
            self.client.delete_object(Bucket=self.bucket, Key=key)

    def delete_all(self, keys: Sequence[str]) -> None:
        for start in range(0, len(keys), MOST_DELETES):
            named: Any = [{"Key": key} for key in keys[start : start + MOST_DELETES]]
            try:
                answer = self.client.delete_objects(Bucket=self.bucket, Delete={"Objects": named})
            except (ClientError, BotoCoreError):
                # This call needs a checksum, and some stores refuse the kind that boto3 sends.
                answer = {"Errors": named}  # type: ignore[typeddict-item]
            for each in answer.get("Errors", []):
                self.delete(each["Key"])

    def list(self, prefix: str = "") -> Iterator[Stored]:
        with _translated():
            pages = self.client.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self.bucket, Prefix=prefix):
                for found in page.get("Contents", []):
                    yield Stored(found["Key"], found["Size"], found["LastModified"])

    def download_url(self, key: str, *, seconds: int, file_name: str = "") -> str:
        terms = {"Bucket": self.bucket, "Key": key}
        if file_name:
            terms["ResponseContentDisposition"] = disposition(file_name)
        return self.client.generate_presigned_url("get_object", terms, ExpiresIn=seconds)

    def upload_url(self, key: str, *, seconds: int, size: int) -> str:
        terms = {"Bucket": self.bucket, "Key": key, "ContentLength": size}
        return self.client.generate_presigned_url("put_object", terms, ExpiresIn=seconds)

    def allow_origin(self, origin: str) -> None:
        """Lets pages at `origin` use signed URLs. Rules for other origins stay."""
        ours: Any = {
            "AllowedOrigins": [origin],
            "AllowedMethods": ["GET", "HEAD", "PUT"],
            "AllowedHeaders": ["content-type"],
            "MaxAgeSeconds": 3600,
        }
        with _translated():
            try:
                rules = self.client.get_bucket_cors(Bucket=self.bucket)["CORSRules"]
            except ClientError as error:
                if error.response.get("Error", {}).get("Code") != "NoSuchCORSConfiguration":
                    raise
                rules = []
            others = [rule for rule in rules if rule["AllowedOrigins"] != [origin]]
            self.client.put_bucket_cors(
                Bucket=self.bucket, CORSConfiguration={"CORSRules": [ours, *others]}
            )


@contextmanager
def _translated(key: str = "") -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        code = error.response.get("Error", {}).get("Code", "")
        if key and code in {"NoSuchKey", "404"}:
            raise MissingFile(key) from error
        raise Unavailable(f"The bucket refused the request: {code}.") from error
    except BotoCoreError as error:
        raise Unavailable(f"The bucket can't be reached: {type(error).__name__}.") from error
