import gc
import os

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")
# NumPy's threads would only compete with those of other requests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # Collect rarely while Django starts, as there is little garbage.
application = get_wsgi_application()

# Models can be imported only once Django is set up.
from accounts.rls.safety import require_restricted_login  # noqa: E402

require_restricted_login()

# Load every view now, and freeze these long-lived objects so that the garbage collector doesn't
# scan them during requests.
get_resolver().url_patterns  # noqa: B018
gc.freeze()
gc.set_threshold(10_000)
