import gc
import os

import django
from django.core.handlers.wsgi import WSGIHandler
from django.http import HttpRequest
from django.urls import ResolverMatch, get_resolver


class _Handler(WSGIHandler):
    def resolve_request(self, request: HttpRequest) -> ResolverMatch:
        """`PrincipalMiddleware` has already searched the routes."""
        return request.resolver_match or super().resolve_request(request)


os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")
# NumPy's threads would only compete with those of other requests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # Collect rarely while Django starts, as there is little garbage.
django.setup(set_prefix=False)
application = _Handler()

# Models can be imported only once Django is set up.
from accounts.rls.safety import require_restricted_login  # noqa: E402

require_restricted_login()

# Load every view now, and freeze these long-lived objects so that the garbage collector doesn't
# scan them during requests.
get_resolver().url_patterns  # noqa: B018
gc.freeze()
gc.set_threshold(10_000)
