"""The real `supabase/auth` server, on loopback, with nothing switched on that reaches outside."""

import json
import re
import secrets
import subprocess
import tempfile
import uuid
from base64 import b64encode
from contextlib import ExitStack, suppress
from email import message_from_bytes, policy
from functools import cache
from html import unescape
from pathlib import Path
from urllib.parse import urlencode

import httpx
import jwt
from aiosmtpd.controller import Controller
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from django.conf import settings
from psycopg.types.json import Jsonb

from config.database import embedded
from tests.support.fake_service import FakeService
from tests.support.installation import free_port, wait_until
from tests.support.supabase.config import JWT_SECRET, SHORTEST_PASSWORD, SITE_URL, Database
from tests.support.supabase.inbox import Mail

MAILS = ("INVITE", "CONFIRMATION", "RECOVERY", "EMAIL_CHANGE", "MAGIC_LINK")
LIMITS = ("EMAIL_SENT", "SMS_SENT", "VERIFY", "TOKEN_REFRESH", "SSO", "ANONYMOUS_USERS", "OTP")
SENT_ON = ("Authorization", "Content-Type", "Sb-Forwarded-For", "X-Supabase-Api-Version")
SENT_BACK = ("Content-Type", "Location", "X-Sb-Error-Code", "X-Supabase-Api-Version")
SENT_BACK += ("Cache-Control", "Link", "X-Total-Count")


@cache
def own_database():
    """In the tests' PostgreSQL. `migrate` would grant to a role with Supabase's own name."""
    cluster = embedded.attach(settings.PARTKEEP_HOME)
    with cluster.connect_as_superuser() as db:
        db.execute("CREATE ROLE auth_server")
        db.execute("CREATE DATABASE auth_server")
    return Database(cluster, "auth_server", "auth_server")


@cache
def saml_key():
    key = rsa.generate_private_key(65537, 2048)
    return b64encode(
        key.private_bytes(Encoding.DER, PrivateFormat.TraditionalOpenSSL, NoEncryption())
    ).decode()


class Carrier(FakeService):
    """Takes the server's mail over SMTP, and its text messages through the Send SMS hook."""

    def __init__(self, inbox):
        super().__init__()
        self.inbox = inbox

    def answer(self, request):
        self.inbox.texts[request.body["sms"]["phone"]] = request.body["sms"]["otp"]
        return 200, {}, {}

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        message = message_from_bytes(envelope.content, policy=policy.default)
        link = re.search(r'href="([^"]+)"', message.get_content())
        code = re.search(r"\d{6}", message["Subject"])
        self.inbox.mail[envelope.rcpt_tos[0]] = Mail(unescape(link[1]) if link else "", code[0])
        return "250 OK"


class RealServer:
    def __init__(self, binary, config, inbox, database=None):
        self.binary, self.config, self.inbox = Path(binary).resolve(), config, inbox
        self.database, self.process = database or own_database(), None

    def __enter__(self):
        with ExitStack() as stack:
            # It reads any `.env` in its working directory, so it gets an empty one.
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self.carrier = stack.enter_context(Carrier(self.inbox))
            self.smtp = Controller(self.carrier, "127.0.0.1", free_port(), server_hostname="test")
            self.smtp.start()
            stack.callback(self.smtp.stop)
            self.http = stack.enter_context(httpx.Client(verify=False, trust_env=False, timeout=60))
            self._prepare_database()
            self.db = stack.enter_context(self.database.connect())
            self.db.execute(
                "DELETE FROM auth.users; DELETE FROM auth.sso_providers;"
                "DELETE FROM auth.flow_state; DELETE FROM auth.refresh_tokens"
            )
            stack.callback(self._stop)
            self._start()
            self.stack = stack.pop_all()
        return self

    def __exit__(self, *error):
        self.stack.close()

    def configure(self, config):
        self.config = config
        self._stop()
        self._start()

    def answer(self, request):
        response = self.http.request(
            request.method,
            self.url + request.path,
            params=request.query,
            content=request.content,
            headers={name: request.headers[name] for name in SENT_ON if name in request.headers},
        )
        headers = {name: response.headers[name] for name in SENT_BACK if name in response.headers}
        return response.status_code, response.content, headers

    # What Auth has no API for.

    def sessions(self):
        return dict(self.db.execute("SELECT id::text, user_id::text FROM auth.sessions"))

    def open_session(self, user_id):
        values = {"id": uuid.uuid4(), "user": user_id, "token": secrets.token_hex(6)}
        for statement in (
            """INSERT INTO auth.sessions (id, user_id, created_at, updated_at, aal)
               VALUES (%(id)s, %(user)s, now(), now(), 'aal1')""",
            """INSERT INTO auth.mfa_amr_claims
                 (id, session_id, created_at, updated_at, authentication_method)
               VALUES (%(id)s, %(id)s, now(), now(), 'password')""",
            """INSERT INTO auth.refresh_tokens
                 (instance_id, token, user_id, revoked, created_at, updated_at, session_id)
               SELECT instance_id, %(token)s, id, false, now(), now(), %(id)s
               FROM auth.users WHERE id = %(user)s""",
            "UPDATE auth.users SET last_sign_in_at = now() WHERE id = %(user)s",
        ):
            self.db.execute(statement, values)
        return values["token"]

    def age_sessions(self, age):
        self.db.execute("UPDATE auth.sessions SET created_at = created_at - %s", [age])
        self.db.execute("UPDATE auth.mfa_amr_claims SET updated_at = updated_at - %s", [age])

    def insert_users(self, emails_by_id, app_metadata):
        self.db.execute(
            """INSERT INTO auth.users (
                 instance_id, id, email, aud, role, raw_app_meta_data, raw_user_meta_data,
                 created_at, updated_at, email_confirmed_at,
                 confirmation_token, recovery_token, email_change, email_change_token_new)
               SELECT %s, id, email, 'authenticated', 'authenticated', %s, '{}',
                 now() + place * interval '1 microsecond', now(), now(), '', '', '', ''
               FROM unnest(%s::uuid[], %s::text[]) WITH ORDINALITY AS new (id, email, place)""",
            [uuid.UUID(int=0), Jsonb(app_metadata), [*emails_by_id], [*emails_by_id.values()]],
        )

    def _prepare_database(self):
        role = self.database.role
        with self.database.cluster.connect_as_superuser(self.database.name) as db:
            if db.execute("SELECT FROM pg_namespace WHERE nspname = 'auth'").rowcount:
                return
            db.execute(f"CREATE SCHEMA auth AUTHORIZATION {role}")
            db.execute(f"ALTER ROLE {role} LOGIN")
            db.execute(f"ALTER ROLE {role} SET search_path = auth")
        self._launch("migrate").wait(120)
        assert self.process.returncode == 0, (self.folder / "log").read_text()

    def _launch(self, command):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                [self.binary, command],
                env=self._environment(port),
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        return self.process

    def _start(self):
        self._launch("serve")
        wait_until(self._is_up, "Supabase Auth to start")

    def _is_up(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with suppress(httpx.TransportError):
            return self.http.get(f"{self.url}/health").is_success
        return False

    def _stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def _environment(self, port):
        config, database = self.config, self.database
        socket = urlencode({"host": database.cluster.socket_dir, "sslmode": "disable"})
        options = {
            "API_HOST": "127.0.0.1",
            "API_PORT": port,
            "TRACING_ENABLED": False,
            "METRICS_ENABLED": False,
            "PROFILER_ENABLED": False,
            "PASSWORD_HIBP_ENABLED": False,
            "MAILER_EMAIL_VALIDATION_EXTENDED": False,
            "MAILER_TEMPLATE_RELOADING_ENABLED": False,
            "SECURITY_CAPTCHA_ENABLED": False,
            "CUSTOM_OAUTH_ENABLED": False,
            "DB_DRIVER": "postgres",
            "DB_MAX_IDLE_POOL_SIZE": 2,
            "SITE_URL": SITE_URL,
            "URI_ALLOW_LIST": "**",
            "JWT_SECRET": JWT_SECRET,
            "JWT_AUD": "authenticated",
            "JWT_DEFAULT_GROUP_NAME": "authenticated",
            "JWT_ISSUER": config.issuer,
            "JWT_VALID_METHODS": "ES256,RS256,HS256",
            **({"JWT_KEYS": json.dumps(self._private_keys())} if config.keys else {}),
            "PASSWORD_MIN_LENGTH": SHORTEST_PASSWORD,
            "DISABLE_SIGNUP": not config.sign_ups,
            "EXTERNAL_ANONYMOUS_USERS_ENABLED": True,
            "EXTERNAL_EMAIL_ENABLED": config.email_provider,
            "MAILER_AUTOCONFIRM": not config.confirm_email,
            "MAILER_SECURE_EMAIL_CHANGE_ENABLED": config.secure_email_change,
            # The default bodies have only the link.
            **{f"MAILER_SUBJECTS_{mail}": "{{ .Token }}" for mail in (*MAILS, "REAUTHENTICATION")},
            **{f"MAILER_URLPATHS_{mail}": f"{config.url}/verify" for mail in MAILS},
            "SMTP_HOST": "127.0.0.1",
            "SMTP_PORT": self.smtp.port,
            "SMTP_ADMIN_EMAIL": "auth@site.example",
            "SMTP_MAX_FREQUENCY": "1ns",
            "EXTERNAL_PHONE_ENABLED": True,
            "SMS_AUTOCONFIRM": not config.confirm_phone,
            "SMS_MAX_FREQUENCY": "1ns",
            "HOOK_SEND_SMS_ENABLED": True,
            "HOOK_SEND_SMS_URI": self.carrier.url,
            "HOOK_SEND_SMS_SECRETS": "v1,whsec_" + "A" * 32,
            "HOOK_CUSTOM_ACCESS_TOKEN_ENABLED": config.token_hook,
            "HOOK_CUSTOM_ACCESS_TOKEN_URI": (
                f"pg-functions://{database.name}/partkeep/custom_access_token_hook"
            ),
            "EXTERNAL_KEYCLOAK_ENABLED": True,
            "EXTERNAL_KEYCLOAK_URL": config.oauth_url,
            "EXTERNAL_KEYCLOAK_CLIENT_ID": "client",
            "EXTERNAL_KEYCLOAK_SECRET": "secret",
            "EXTERNAL_KEYCLOAK_REDIRECT_URI": f"{config.url}/callback",
            "SAML_ENABLED": True,
            "SAML_PRIVATE_KEY": saml_key(),
            "SECURITY_UPDATE_PASSWORD_REQUIRE_CURRENT_PASSWORD": config.require_current_password,
            "SECURITY_UPDATE_PASSWORD_REQUIRE_REAUTHENTICATION": config.require_reauthentication,
            "SECURITY_SB_FORWARDED_FOR_ENABLED": True,
            # Tests get their 429s from the gateway's faults.
            **{f"RATE_LIMIT_{limit}": 10**6 for limit in LIMITS},
            "MFA_RATE_LIMIT_CHALLENGE_AND_VERIFY": 10**6,
            "SAML_RATE_LIMIT_ASSERTION": 10**6,
        }
        return {
            "API_EXTERNAL_URL": config.url,
            "DATABASE_URL": f"postgres://{database.role}@/{database.name}?{socket}",
            **{f"GOTRUE_{name}": str(value) for name, value in options.items()},
        }

    def _private_keys(self):
        return [
            jwt.get_algorithm_by_name(algorithm).to_jwk(key, as_dict=True)
            | {"kid": kid, "alg": algorithm, "use": "sig"}
            | {"key_ops": ["sign", "verify"] if kid == self.config.kid else ["verify"]}
            for kid, (key, algorithm) in self.config.keys.items()
        ]
