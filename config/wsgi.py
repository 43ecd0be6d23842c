import gc
import os

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")
gc.set_threshold(50_000)  # While Django starts, which leaves little garbage.
application = get_wsgi_application()

# Models can be imported only once Django is set up.
from accounts.rls.safety import require_restricted_login  # noqa: E402

require_restricted_login()

# What has been loaded stays for good, so the collector need not walk it in mid-request.
get_resolver().url_patterns  # noqa: B018
gc.freeze()
gc.set_threshold(10_000)
