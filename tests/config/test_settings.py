import pytest

from tests.support.installation import Installation


@pytest.mark.parametrize(
    ("command", "name", "value"),
    [
        ("serve", "PARTKEEP_CORS_ORIGINS", "app.example.com"),
        ("check", "PARTKEEP_CORS_ORIGINS", "https://*.example.com"),
        ("migrate", "DATABASE_URL", "mysql://app:hunter2@127.0.0.1/partkeep"),
        ("doctor", "DATABASE_URL", "postgres://app:hunter2/x@127.0.0.1/partkeep"),
        ("check", "PARTKEEP_EMAIL_URL", "mail://app:hunter2@127.0.0.1"),
        ("check", "PARTKEEP_TRUSTED_PROXIES", "proxy"),
        ("check", "PARTKEEP_MAX_FILE_MB", "1GB"),
        ("check", "PARTKEEP_LOG_FORMAT", "xml"),
        ("check", "PARTKEEP_URL", "http://[::1"),
        ("serve", "PARTKEEP_URL", "https://example.com/parts?x=1"),
        ("doctor", "PARTKEEP_URL", "parts.example.com"),
        ("check", "R2_BUCKET", "parts"),
    ],
)
def test_a_bad_setting_is_named_in_one_line(tmp_path, command, name, value):
    done = Installation(tmp_path, **{name: value}).manage(command, check=False)
    [line] = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, "")
    assert line.startswith(name)
    assert "hunter2" not in line
