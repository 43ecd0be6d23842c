"""Chains of backups, and what is refused. `tests/faults/test_kills.py` restores them."""

import hashlib
import io
import shutil

import pyrage
import pytest
from cryptography.hazmat.primitives import serialization as formats
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from django.apps import apps

from accounts.errors import Conflict, Invalid, Unavailable
from config.backups import files, restoring, tables, writing
from config.backups.encryption import Identities, Recipients
from config.backups.layout import Backup
from config.database.embedded import EmbeddedServer
from datasets.storage import store
from datasets.storage.base import Kept
from tests.support.installation import Installation

KEY, OTHER_KEY = (pyrage.x25519.Identity.generate() for _ in range(2))
PUBLIC, OTHER_PUBLIC = str(KEY.to_public()), str(OTHER_KEY.to_public())


@pytest.fixture
def put(database, settings, tmp_path, monkeypatch):
    """Stores a file. Only these files are listed, as other tests leave rows that have none."""
    local = {**settings.STORAGES["default"], "OPTIONS": {"location": tmp_path / "store"}}
    settings.STORAGES = {**settings.STORAGES, "default": local}
    listed = {}
    monkeypatch.setattr(files, "inventory", lambda alias: [*listed.values(), *listed.values()])

    def put(key, content):
        store().write(key, io.BytesIO(content))
        listed[key] = Kept(key, "" if "." in key else hashlib.sha256(content).hexdigest())

    put("step", b"a part")
    put("step.mesh", b"a mesh")
    return put


def contents(folder, *elsewhere):
    return {e.name: e.path.read_bytes() for e in restoring.whole_files(Backup(folder), elsewhere)}


def test_a_later_backup_stores_only_what_is_new_changed_or_damaged_in_earlier_ones(put, tmp_path):
    one, two, three = (tmp_path / "backups" / name for name in "123")
    put("rots", b"whole")
    writing.write(one)
    put("step.mesh", b"drawn again")
    put("new", b"another part")
    assert writing.write(two, since=one) == (4, [], 2)
    (one / "files/rots").write_bytes(b"rotten")

    assert writing.write(three, since=two) == (4, [], 3)

    assert [path.name for path in (three / "files").iterdir()] == ["rots"]
    whole = {"step": b"a part", "step.mesh": b"drawn again", "new": b"another part"}
    whole = {f"files/{key}": content for key, content in {**whole, "rots": b"whole"}.items()}
    assert contents(three) == whole
    with pytest.raises(Invalid, match="1's files/rots is missing or altered"):
        contents(two)
    shutil.move(one, tmp_path / "moved")
    with pytest.raises(Invalid, match=r"which was in \.\./1\. .* --since"):
        contents(three)
    assert contents(three, tmp_path / "moved") == whole
    (three / "REUSED").write_text("")
    with pytest.raises(Invalid, match="lists 1 of its 4 files"):
        contents(three, tmp_path / "moved")


def test_a_backup_that_never_catches_up_with_deletions_fails(put, tmp_path, monkeypatch):
    gone = (Kept(f"gone-{number}") for number in range(99))
    monkeypatch.setattr(files, "inventory", lambda alias: [next(gone)])
    with pytest.raises(Conflict, match="is not a backup"):
        writing.write(tmp_path / "backup")
    with pytest.raises(Invalid, match="not a whole backup"):
        restoring.restore(tmp_path / "backup")


def test_encryption_is_not_mixed_in_a_chain_and_needs_its_own_key(put, tmp_path):
    writing.write(sealed := tmp_path / "sealed", encrypt_to=[PUBLIC])
    for recipients in ([], [OTHER_PUBLIC]):
        with pytest.raises(Invalid, match="encrypted to other recipients"):
            writing.write(tmp_path / "next", since=sealed, encrypt_to=recipients)
    with pytest.raises(Invalid, match="takes a public key") as refusal:
        writing.write(tmp_path / "next", encrypt_to=[str(KEY)])
    assert str(KEY) not in refusal.value.message
    assert not (tmp_path / "next").exists()

    with pytest.raises(Invalid, match="Pass --identity"):
        restoring.restore(sealed)
    for text, cause in {str(OTHER_KEY): "does not open", PUBLIC: "holds no age identity"}.items():
        (tmp_path / "key").write_text(text)
        with pytest.raises(Invalid, match=cause):
            restoring.restore(sealed, identity=tmp_path / "key")


def test_each_recipient_can_decrypt_with_a_key_saved_in_any_usual_way(tmp_path):
    ssh = Ed25519PrivateKey.generate()
    public = ssh.public_key().public_bytes(formats.Encoding.OpenSSH, formats.PublicFormat.OpenSSH)
    with (tmp_path / "sealed").open("wb") as sealed:
        Recipients([f" {PUBLIC}\n", f"{public.decode()} me@laptop"]).encrypt([b"", b"x"], sealed)
    text = f"# public key: {PUBLIC}\r\n{KEY}\r\n"
    for saved in [
        *(text.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16")),
        ssh.private_bytes(
            formats.Encoding.PEM, formats.PrivateFormat.OpenSSH, formats.NoEncryption()
        ),
    ]:
        (tmp_path / "key").write_bytes(saved)
        Identities(tmp_path / "key").decrypt(tmp_path / "sealed", plain := io.BytesIO())
        assert plain.getvalue() == b"x"


def test_a_failure_while_encrypting_keeps_its_cause():
    def chunks():
        yield b"half"
        raise Unavailable("The bucket can't be reached.")

    with pytest.raises(Unavailable):
        Recipients([PUBLIC]).encrypt(chunks(), io.BytesIO())


def test_every_table_is_copied_whole_and_its_numbering_goes_on(migrated_home, tmp_path, request):
    def installation():
        server = EmbeddedServer(migrated_home())
        request.addfinalizer(server.detach)
        server.ensure_running()
        db = server.connect_as_superuser("partkeep")
        request.addfinalizer(db.close)
        db.execute("SET search_path = partkeep")
        return Installation(server.home), db

    source, db = installation()
    db.execute("ALTER TABLE accounts_grant FORCE ROW LEVEL SECURITY")
    refused = source.manage("backup", tmp_path / "partial", check=False).stderr
    assert "can't read every row" in refused
    assert not (tmp_path / "partial/backup.json").exists()
    db.execute("ALTER TABLE accounts_grant NO FORCE ROW LEVEL SECURITY")
    # A migration that failed and was run again leaves a gap like this.
    db.execute("UPDATE accounts_grant SET id = id + 10000")
    source.manage("backup", tmp_path / "backup")

    target, db = installation()
    target.manage("restore", tmp_path / "backup")

    ahead = "SELECT nextval('accounts_grant_id_seq') - max(id) FROM accounts_grant"
    assert db.execute(ahead).fetchone() == (1,)
    models = apps.get_models(include_auto_created=True)
    wanted = {model._meta.db_table for model in models if model._meta.managed} - tables.LEFT_OUT
    assert wanted - Backup(tmp_path / "backup").index["tables"].keys() == set()
