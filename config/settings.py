"""Settings, read from the environment and then from `.env`. See `.env.example`."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import ip_network
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import django_stubs_ext
import environ
from csp.constants import NONE, SELF
from django.core.exceptions import ImproperlyConfigured
from django.http.request import split_domain_port

from config import env_file, home, origins

django_stubs_ext.monkeypatch()

PACKAGE_DIR = Path(__file__).resolve().parent
IS_CHECKOUT = (PACKAGE_DIR.parent / "manage.py").exists()
# A wheel carries `templates` and `static` inside this package.
ASSET_DIR = PACKAGE_DIR.parent if IS_CHECKOUT else PACKAGE_DIR


@contextmanager
def reading(name: str, wanted: str) -> Iterator[None]:
    """Turns a parsing error into one that names the variable but not its possibly secret value."""
    try:
        yield
    except (ValueError, ImproperlyConfigured):
        raise ImproperlyConfigured(f"{name} must be {wanted}.") from None


class Env(environ.Env):  # type: ignore[misc]
    def int(self, var: str, default: Any) -> Any:
        text = self.str(var, None)
        with reading(var, "a whole number"):
            return default if text is None else int(text)

    def bool(self, var: Any, default: Any = False) -> Any:
        return self.parse_value(text, bool) if (text := self.str(var)) else default

    def list(self, var: Any, cast: Any = None, default: Any = ()) -> Any:
        text = self.str(var)
        return self.parse_value(text, [cast] if cast else list) if text else default

    def str(self, var: Any, default: Any = "") -> Any:
        """django-environ takes any value that begins with `$` for another variable's name."""
        value = os.environ.get(var, default)
        if var in os.environ and (other := re.fullmatch(r"\$([A-Z_][A-Z0-9_]*)", value)):
            if other[1] not in os.environ:
                raise ImproperlyConfigured(f"{var} names another variable, which is not set.")
            return os.environ[other[1]]
        return value


env = Env()
ENV_FILE = Path(env.str("PARTKEEP_ENV_FILE", (ASSET_DIR if IS_CHECKOUT else Path()) / ".env"))
if ENV_FILE.exists() and not ENV_FILE.is_dir():
    env_file.load(ENV_FILE)
elif os.environ.get("PARTKEEP_ENV_FILE"):
    print(f"PARTKEEP_ENV_FILE names {ENV_FILE}, but there is no such file.", file=sys.stderr)

DEFAULT_HOME = ASSET_DIR / ".partkeep" if IS_CHECKOUT else Path("~/.partkeep")
PARTKEEP_HOME = Path(env.str("PARTKEEP_HOME", "") or DEFAULT_HOME).expanduser().resolve()
SITE_ORIGIN, SITE_PATH = origins.site(env.str("PARTKEEP_URL", ""))
PARTKEEP_URL = SITE_ORIGIN + SITE_PATH
FORCE_SCRIPT_NAME = SITE_PATH or None
# The host of absolute URLs. If the operator named none, they follow each request's own.
SITE_HOST = "" if "PARTKEEP_URL_IS_LOCAL" in os.environ else urlsplit(PARTKEEP_URL).netloc
METRICS_TOKEN = env.str("PARTKEEP_METRICS_TOKEN", "").strip()

SECRET_KEY = env.str("PARTKEEP_SECRET_KEY", "") or home.secret_key(PARTKEEP_HOME)
DEBUG = env.bool("PARTKEEP_DEBUG", False)
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]
if PARTKEEP_URL:
    ALLOWED_HOSTS.append(split_domain_port(urlsplit(PARTKEEP_URL).netloc)[0])
    CSRF_TRUSTED_ORIGINS = [SITE_ORIGIN]
_proxies = env.list("PARTKEEP_TRUSTED_PROXIES", default=[])
with reading("PARTKEEP_TRUSTED_PROXIES", "addresses or networks, like 127.0.0.1,10.0.0.0/8"):
    TRUSTED_PROXIES = [ip_network(each.strip()) for each in _proxies]
# Webhooks are sent only to public addresses, and to these.
_networks = env.list("PARTKEEP_WEBHOOK_NETWORKS", default=[])
with reading("PARTKEEP_WEBHOOK_NETWORKS", "addresses or networks, like 10.1.2.3,10.8.0.0/16"):
    WEBHOOK_NETWORKS = [ip_network(each.strip()) for each in _networks]

# HTTPS is assumed unless PARTKEEP_URL starts with http://. If the variable is unset, `serve` sets
# it to its own http:// address.
HTTPS = not PARTKEEP_URL.startswith("http://")
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = HTTPS
SECURE_REDIRECT_EXEMPT = [f"^{re.escape(f'{SITE_PATH}/'[1:])}(healthz|metrics)$"]
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if HTTPS else None
SECURE_HSTS_SECONDS = 365 * 86_400
SECURE_HSTS_INCLUDE_SUBDOMAINS = True
# W021 asks for HSTS preloading, which is hard to undo and is the domain owner's decision.
SILENCED_SYSTEM_CHECKS = ["security.W021"]

INSTALLED_APPS = [
    "accounts",
    "datasets",
    "annotations",
    "sharing",
    "config",
    "accounts.apps.AdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "corsheaders",
    "procrastinate.contrib.django",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]

MIDDLEWARE = [
    "config.site_path.middleware",
    "config.hosts.middleware",
    "config.logs.middleware",
    "config.metrics.middleware",
    "django.middleware.security.SecurityMiddleware",
    "corsheaders.middleware.CorsMiddleware",
    "csp.middleware.CSPMiddleware",
    "config.static_files.StaticFilesMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "accounts.web.middleware.PrincipalMiddleware",
]
API_PATHS = ("/api/", "/functions/", "/rest/", "/files/", "/auth/", "/user/")

# Front ends on other origins. They send a bearer token or key, and may not use the cookie.
CORS_ALLOWED_ORIGINS = origins.parse(env.list("PARTKEEP_CORS_ORIGINS", default=[]))
CORS_ALLOW_CREDENTIALS = False
# The functions under /rest/v1/rpc/, for clients' orders, are open to every origin and send their
# own CORS headers.
CORS_URLS_REGEX = f"^(?!/rest/v1/rpc/)({'|'.join(API_PATHS)})"
# `*` admits the headers that differ between releases of supabase-js. It never covers Authorization.
CORS_ALLOW_HEADERS = ["authorization", "content-type", "x-tenant", "apikey", "x-client-info", "*"]
CORS_EXPOSE_HEADERS = [
    "Retry-After",
    "WWW-Authenticate",
    "Content-Disposition",
    "X-Request-ID",
    "Ignored-Fields",
]
CORS_PREFLIGHT_MAX_AGE = 3600

ROOT_URLCONF = "config.urls"
WSGI_APPLICATION = "config.wsgi.application"
APPEND_SLASH = False

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSET_DIR / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["accounts.web.form_tenants"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "accounts.web.navigation.context",
            ],
        },
    }
]

STATIC_URL = f"{SITE_PATH}/static/"
STATICFILES_DIRS = [ASSET_DIR / "static"]
WHITENOISE_USE_FINDERS = True

# Database


def database(url: str, embedded_login: str, name: str = "DATABASE_URL") -> dict[str, Any]:
    if url:
        with reading(name, "a URL, like postgres://USER:PASSWORD@HOST:5432/NAME"):
            found = environ.Env.db_url_config(url)
        if "postgres" not in found.get("ENGINE", ""):
            raise ImproperlyConfigured(f"{name}: Partkeep needs PostgreSQL. Use a postgres:// URL.")
    else:
        found = {"NAME": "partkeep", "USER": embedded_login, "EMBEDDED": PARTKEEP_HOME}
    return {
        **found,
        "ENGINE": "config.database",
        "CONN_MAX_AGE": 600,
        "CONN_HEALTH_CHECKS": True,
        "DISABLE_SERVER_SIDE_CURSORS": True,
    }


DATABASE_URL = env.str("DATABASE_URL", "")
DATABASE_OWNER_URL = env.str("DATABASE_OWNER_URL", "")
if DATABASE_OWNER_URL and not DATABASE_URL:
    raise ImproperlyConfigured("DATABASE_OWNER_URL is set, so set DATABASE_URL too.")
DATABASES = {"default": database(DATABASE_URL, "partkeep_app")}
if DATABASE_OWNER_URL or not DATABASE_URL:
    DATABASES["owner"] = database(DATABASE_OWNER_URL, "partkeep_owner", "DATABASE_OWNER_URL")
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

# Files

R2_BUCKET = env.str("R2_BUCKET", "")
R2_ENDPOINT = env.str("R2_ENDPOINT", "")
# R2's dashboard shows the endpoint with the bucket's name at its end.
R2_ENDPOINT_NAMES_BUCKET = bool(R2_BUCKET) and urlsplit(R2_ENDPOINT).path.strip("/") == R2_BUCKET
if R2_ENDPOINT_NAMES_BUCKET:
    R2_ENDPOINT = R2_ENDPOINT.rstrip("/").removesuffix(f"/{R2_BUCKET}")
R2_REGION = env.str("R2_REGION", "auto")
R2_ACCESS_KEY_ID = env.str("R2_ACCESS_KEY_ID", "")
R2_SECRET_ACCESS_KEY = env.str("R2_SECRET_ACCESS_KEY", "")
if R2_BUCKET and not (R2_ACCESS_KEY_ID and R2_SECRET_ACCESS_KEY):
    raise ImproperlyConfigured("R2_BUCKET needs R2_ACCESS_KEY_ID and R2_SECRET_ACCESS_KEY.")
_bucket = urlsplit(R2_ENDPOINT or f"https://s3.{R2_REGION}.amazonaws.com")
BUCKET_ORIGIN = f"{_bucket.scheme}://{_bucket.netloc}" if R2_BUCKET else ""
if R2_BUCKET and not R2_ENDPOINT:
    if R2_REGION == "auto":
        raise ImproperlyConfigured("R2_BUCKET needs R2_ENDPOINT or, for Amazon S3, R2_REGION.")
    R2_ENDPOINT = BUCKET_ORIGIN

STORAGES: dict[str, dict[str, Any]] = {
    "default": {
        "BACKEND": "datasets.storage.local.LocalStore",
        "OPTIONS": {"location": PARTKEEP_HOME / "files"},
    },
    "staticfiles": {"BACKEND": "config.static_files.DigestStorage"},
}
if R2_BUCKET:
    STORAGES["default"] = {
        "BACKEND": "datasets.storage.s3.S3Store",
        "OPTIONS": {
            "bucket_name": R2_BUCKET,
            "endpoint_url": R2_ENDPOINT,
            "region_name": R2_REGION,
            "access_key": R2_ACCESS_KEY_ID,
            "secret_key": R2_SECRET_ACCESS_KEY,
            "may_repeat_bucket": R2_ENDPOINT_NAMES_BUCKET,
        },
    }

CLOUDFLARE_API_TOKEN = env.str("CLOUDFLARE_API_TOKEN", "")
CLOUDFLARE_ACCOUNT_ID = env.str("CLOUDFLARE_ACCOUNT_ID", "") or _bucket.netloc.partition(".")[0]
CLOUDFLARE_API_URL = env.str("CLOUDFLARE_API_URL", "https://api.cloudflare.com/client/v4")

# The default for web processes and for jobs at once. A container may have few of its host's cores.
if sys.platform == "linux":
    CORES = min(len(os.sched_getaffinity(0)), 4)
else:
    CORES = min(os.cpu_count() or 1, 4)

MAX_FILE_BYTES = env.int("PARTKEEP_MAX_FILE_MB", 200) * 2**20
MAX_UNPACKED_BYTES = env.int("PARTKEEP_MAX_UNPACKED_MB", 500) * 2**20
MAX_FACES = env.int("PARTKEEP_MAX_FACES", 50_000)
MAX_HOLES_IN_A_FACE = 5_000
GEOMETRY_SECONDS = env.int("PARTKEEP_GEOMETRY_SECONDS", 300)
GEOMETRY_MEMORY_BYTES = env.int("PARTKEEP_GEOMETRY_MEMORY_MB", 4096) * 2**20
DATA_UPLOAD_MAX_MEMORY_SIZE = 10 * 2**20

# Sign-in

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS: list[str] = []
LOGIN_URL = "login"
PASSWORD_HASHERS = ["accounts.auth.passwords.Argon2Hasher"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {
        "NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator",
        "OPTIONS": {"user_attributes": ["email", "name"]},
    },
]
# The cookie only names a row of `accounts.Session`, which is checked on every request.
SESSION_ENGINE = "django.contrib.sessions.backends.signed_cookies"
SESSION_COOKIE_NAME = "partkeep_session"
MESSAGE_STORAGE = "django.contrib.messages.storage.cookie.CookieStorage"
# Nothing inline, and nothing from another origin but the bucket.
_self_and_bucket = [SELF, BUCKET_ORIGIN] if BUCKET_ORIGIN else [SELF]
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [NONE],
        "script-src": [SELF],
        "style-src": [SELF],
        "img-src": [*_self_and_bucket, "data:"],
        "connect-src": _self_and_bucket,
        "frame-src": [SELF],
        "form-action": [SELF],
        "base-uri": [NONE],
        "frame-ancestors": [NONE],
    }
}
CSRF_FAILURE_VIEW = "accounts.web.pages.csrf_failure"

SUPABASE_URL = env.str("SUPABASE_URL", "").rstrip("/").removesuffix("/auth/v1")
SUPABASE_ANON_KEY = env.str("SUPABASE_ANON_KEY", "").strip()
SUPABASE_SERVICE_KEY = env.str("SUPABASE_SERVICE_KEY", "").strip()
SUPABASE_JWT_SECRET = env.str("SUPABASE_JWT_SECRET", "")
# Needed only with a custom domain: the Supabase project's own address, which is its tokens' issuer.
SUPABASE_JWT_ISSUER = env.str("SUPABASE_JWT_ISSUER", "").strip().rstrip("/")
SIGN_IN_WITH = [
    way.strip() for way in env.list("SUPABASE_SIGN_IN_WITH", default=[]) if SUPABASE_URL
]

# Mail

EMAIL_URL = env.str("PARTKEEP_EMAIL_URL", "")
if EMAIL_URL:
    with reading("PARTKEEP_EMAIL_URL", "a URL, like smtp+tls://USER:PASSWORD@HOST:587"):
        _mail = environ.Env.email_url_config(EMAIL_URL)
    # django-environ reads smtps as STARTTLS, which hangs on a port that expects TLS at once.
    if EMAIL_URL.startswith("smtps:") and _mail["EMAIL_PORT"] not in {25, 587, 2525}:
        _mail |= {"EMAIL_USE_TLS": False, "EMAIL_USE_SSL": True}
        _mail["EMAIL_PORT"] = _mail["EMAIL_PORT"] or 465
    vars().update(_mail)
EMAIL_TIMEOUT = 30
DEFAULT_FROM_EMAIL = (
    env.str("PARTKEEP_EMAIL_FROM", "")
    or f"partkeep@{ALLOWED_HOSTS[-1] if PARTKEEP_URL else 'localhost'}"
)

# API

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["accounts.api.authentication.ActorAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["accounts.api.access.MirrorsPolicies"],
    "DEFAULT_PARSER_CLASSES": ["accounts.api.parsing.BoundedJSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "accounts.api.parsing.AlwaysJSON",
    "DEFAULT_PAGINATION_CLASS": "accounts.api.pagination.KeysetPagination",
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_SCHEMA_CLASS": "accounts.api.schema.Schema",
    "EXCEPTION_HANDLER": "accounts.api.errors.handle",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Partkeep",
    "VERSION": "1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVERS": [{"url": SITE_PATH}] if SITE_PATH else [],
    "COMPONENT_SPLIT_REQUEST": True,
    "ENUM_NAME_OVERRIDES": {
        "StateEnum": "accounts.api.keys.STATES",
        "FieldTypeEnum": "datasets.vocabulary.fields.TYPES",
        "TypeEnum": "datasets.api.vocabulary.TAG_TYPES",
        "RunStateEnum": "annotations.api.training.STATES",
        "BulkChangeStateEnum": "datasets.api.bulk.STATES",
        "ErasureStateEnum": "datasets.api.erasures.ERASURE_STATES",
        "PredictionOutcomeEnum": "annotations.api.inference.OUTCOMES",
    },
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": False, "validatorUrl": None},
}

TIME_ZONE = "UTC"
USE_I18N = False

LOG_FORMAT = env.str("PARTKEEP_LOG_FORMAT", "json" if HTTPS else "text")
if LOG_FORMAT not in {"json", "text"}:
    raise ImproperlyConfigured("PARTKEEP_LOG_FORMAT must be json or text.")
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "json": {"()": "config.logs.JSONFormatter"},
        "text": {
            "()": "accounts.plumbing.redaction.Formatter",
            "fmt": "%(asctime)s %(levelname)s %(name)s: %(message)s",
        },
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": LOG_FORMAT}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        # During an outage it would log each try to connect.
        "psycopg.pool": {"level": "ERROR"},
        "django": {"handlers": [], "level": "WARNING"},
        "partkeep.requests": {"level": "INFO" if LOG_FORMAT == "json" else "WARNING"},
        # Refusals go to the audit log.
        "django.request": {"level": "ERROR"},
    },
}
