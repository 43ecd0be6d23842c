"""Encrypts a backup's files with age, so that the host that makes backups need not read them."""

import hashlib
import hmac
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import pyrage

from accounts.errors import Invalid

SUFFIX = ".age"


class Recipients:
    """The public keys that a backup is encrypted to. Any one's private key opens it."""

    def __init__(self, keys: Sequence[str]) -> None:
        self._keys = [_recipient(key.strip()) for key in keys]
        # The third word of an SSH key is a comment.
        self._secret = "\n".join(sorted({" ".join(key.split()[:2]) for key in keys})).encode()

    def disguise(self, text: str) -> str:
        """A name that is the same in every backup for these recipients.

        A stored file's key holds its hash, which would show anyone with a copy of a part that the
        backup has it too.
        """
        return hmac.new(self._secret, text.encode(), hashlib.sha256).hexdigest()

    def encrypt(self, chunks: Iterable[bytes], target: IO[bytes]) -> None:
        source = _Chunks(chunks)
        try:
            pyrage.encrypt_io(source, target, self._keys)
        except (pyrage.EncryptError, OSError) as error:
            raise source.failure or Invalid(f"A file could not be encrypted: {error}.") from None


class Identities:
    """The private keys in a file from `age-keygen` or `ssh-keygen`."""

    def __init__(self, path: Path) -> None:
        self.path, content = path, path.read_bytes()
        words = content.decode("utf-16" if content[:2] == b"\xff\xfe" else "utf-8-sig", "replace")
        try:
            self._keys = [
                pyrage.x25519.Identity.from_str(word)
                for word in words.split()
                if word.startswith("AGE-SECRET-KEY-")
            ] or [pyrage.ssh.Identity.from_buffer(content)]
        except pyrage.IdentityError:
            raise Invalid(
                f"{path} holds no age identity, and no SSH private key without a passphrase."
            ) from None

    def decrypt(self, path: Path, target: IO[bytes]) -> None:
        try:
            with path.open("rb") as source:
                pyrage.decrypt_io(source, target, self._keys)
        except pyrage.DecryptError as error:
            raise Invalid(f"{self.path} does not open {path}: {error}.") from None


def _recipient(key: str) -> Any:
    try:
        return (pyrage.ssh if key.startswith("ssh-") else pyrage.x25519).Recipient.from_str(key)
    except pyrage.RecipientError:
        # The value is not repeated, as it may be a private key.
        raise Invalid(
            "--encrypt-to takes a public key that begins age1, ssh-ed25519 or ssh-rsa. "
            "`age-keygen -y FILE` prints the one of an identity."
        ) from None


class _Chunks:
    """Chunks as a file. It keeps the error that ended them, which pyrage would turn into text."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._rest, self._current = filter(None, chunks), io.BytesIO()
        self.failure: BaseException | None = None

    def read(self, size: int) -> bytes:
        if found := self._current.read(size):
            return found
        try:
            self._current = io.BytesIO(next(self._rest, b""))
        except BaseException as error:
            self.failure = error
            raise
        return self._current.read(size)
