"""The real settings, with a throwaway home and nothing taken from the developer's environment."""

import atexit
import os
import shutil
import tempfile

for name in list(os.environ):
    if name != "PARTKEEP_TEST_AUTH_BINARY" and name.startswith(
        ("PARTKEEP_", "DATABASE_", "R2_", "SUPABASE_", "MDS_", "AWS_", "CLOUDFLARE_", "EMAIL_")
    ):
        del os.environ[name]
os.environ["PARTKEEP_HOME"] = tempfile.mkdtemp(prefix="partkeep-test-")
os.environ["PARTKEEP_ENV_FILE"] = os.devnull
# The tests start hundreds of processes, and each would compile the project again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
atexit.register(shutil.rmtree, os.environ["PARTKEEP_HOME"], ignore_errors=True)

from config.settings import *  # noqa: E402, F403

# Each test client builds the middleware anew, and this one would index every static file.
WHITENOISE_AUTOREFRESH = True
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = False
