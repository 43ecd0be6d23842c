"""`.env` as people write it, and the variables that a library would misread."""

import json
import os
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured

from config import env_file
from tests.support.installation import run


@pytest.fixture
def load(tmp_path, monkeypatch):
    def load(content, **environment):
        monkeypatch.setattr(os, "environ", environment)
        (path := tmp_path / ".env").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        env_file.load(path)
        return environment

    return load


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("A=parts # live", "parts"),
        ("A=sample \r\n", "sample"),
        ("A=  # leave empty to generate one", ""),
        ("A = postgres://app:p#w@host/db", "postgres://app:p#w@host/db"),
        ("\ufeffexport A='x # y' # z", "x # y"),
        ('A="a\\"b"', 'a"b'),
        ('A="The team" <a@example.com>', '"The team" <a@example.com>'),
        ("# Schlüssel\nA=$ab3".encode("latin-1"), "$ab3"),
        ("A=é\nA=é".encode("utf-16"), "é"),
    ],
)
def test_a_value_is_what_its_writer_meant(load, content, value):
    assert load(content) == {"A": value}
    assert load(content, A="wins") == {"A": "wins"}


@pytest.mark.parametrize(
    "line",
    [
        "DATABASE_URL: hunter2",
        "hunter2",
        "B='hunter2",
        "B=#hunter2",
        "A=hunter2",
        "B=hunter2ü",
        "DATABSE_URL=hunter2",
        "database_url=hunter2",
        "PARTKEEP_SECRET_KEY=hunter2",
    ],
)
def test_a_line_that_could_be_misread_is_refused_by_its_number_and_not_printed(load, line):
    with pytest.raises(ImproperlyConfigured, match="line 3: ") as refusal:
        load(f"A=1\n\n{line}\n".encode("latin-1"), PARTKEEP_SECRET_KEY="")
    assert "hunter2" not in str(refusal.value)


def test_a_dollar_smtps_and_an_endpoint_with_its_bucket(tmp_path):
    wanted = {
        "SECRET_KEY": "$ab3-sample-0123456789",
        "EMAIL_USE_SSL": True,
        "EMAIL_PORT": 465,
        "R2_ENDPOINT": "http://127.0.0.1:9",
        "R2_SECRET_ACCESS_KEY": "by another name",
    }
    environment = {
        "PARTKEEP_HOME": str(tmp_path),
        "PARTKEEP_ENV_FILE": os.devnull,
        "PARTKEEP_SECRET_KEY": wanted["SECRET_KEY"],
        "PARTKEEP_EMAIL_URL": "smtps://a:b@127.0.0.1",
        "R2_BUCKET": "parts",
        "R2_ENDPOINT": "http://127.0.0.1:9/parts/",
        "R2_ACCESS_KEY_ID": "sample",
        "R2_SECRET_ACCESS_KEY": "$OTHER",
        "OTHER": "by another name",
    }
    code = "import json, config.settings as s\n"
    code += f"print(json.dumps({{n: vars(s)[n] for n in {[*wanted]}}}))"
    assert json.loads(run([sys.executable, "-c", code], environment).stdout) == wanted


@pytest.mark.parametrize(
    "name", ["PARTKEEP_MAX_FACES", "PARTKEEP_DEBUG", "PARTKEEP_TRUSTED_PROXIES"]
)
def test_a_number_a_switch_or_a_list_that_names_an_unset_variable_is_refused(tmp_path, name):
    environment = {"PARTKEEP_HOME": str(tmp_path), "PARTKEEP_ENV_FILE": os.devnull, name: "$TYPO"}
    done = run([sys.executable, "-m", "config.manage", "check"], environment, check=False)
    assert f"{name} names another variable, which is not set." in done.stderr
