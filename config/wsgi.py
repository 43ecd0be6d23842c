import os

from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")
application = get_wsgi_application()

# Models can be imported only once Django is set up.
from accounts.rls.safety import require_restricted_login  # noqa: E402

require_restricted_login()
