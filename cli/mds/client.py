"""The API client: authenticates requests, refreshes tokens, follows pages and raises errors."""

import functools
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import quote, unquote

import httpx

from mds import environment, logins, network
from mds.config import Config
from mds.errors import ApiError, MdsError, listing
from mds.retrying import ATTEMPTS, check_passing, retrying

TIMEOUT = httpx.Timeout(600, connect=10)
PAGE = 1000
REFRESH_EARLY_SECONDS = 60
TOKEN_FIELDS = ("access_token", "refresh_token", "expires_at")


class Client:
    def __init__(self, config: Config | None = None) -> None:
        self.config = config or Config.load()
        self.url = self.config.server
        self.http = httpx.Client(
            timeout=TIMEOUT,
            headers={"User-Agent": "mds"},
            transport=network.Transport(self.config.ca_file),
        )
        self.fixed_secret = environment.credential()
        # A hook for when a login can no longer be refreshed. The hook may sign in again.
        self.on_ended_login: Callable[[Client, logins.Login], None] | None = None
        # A hook that is given the fields or filters of a request that the server did not know.
        self.on_ignored: Callable[[str], None] = _warn_of_ignored

    def get(self, path: str, **query: Any) -> Any:
        return self.request("GET", path, params=query)

    def get_bytes(self, path: str, **query: Any) -> bytes:
        """An answer that isn't JSON, such as a CSV file."""
        return bytes(self.request("GET", path, params=query, raw=True))

    def post(self, path: str, body: Any = None, *, repeatable: bool = True) -> Any:
        return self.request("POST", path, json=body, attempts=ATTEMPTS if repeatable else 1)

    def request(self, method: str, path: str, **options: Any) -> Any:
        secret = self._secret()
        try:
            return self._send(method, path, secret, **options)
        except ApiError as error:
            if error.status != 401 or self.fixed_secret:
                raise
        return self._send(method, path, self._secret(refused=secret), **options)

    def rows(self, path: str, *, limit: int | None = None, **query: Any) -> Iterator[Any]:
        """Every row of a list, or the first `limit`."""
        while limit is None or limit > 0:
            page = self.get(path, **query, limit=min(limit or PAGE, PAGE))
            yield from page["results"]
            if not page["next"]:
                return
            # Take only the cursor from the link, whose host may be wrong behind a proxy.
            query["cursor"] = httpx.URL(page["next"]).params["cursor"]
            limit = None if limit is None else limit - len(page["results"])

    def project(self, slug: str | None = None) -> dict[str, Any]:
        """The project `slug`, or else the configured project, or else the caller's only project."""
        if not (slug := slug or self.config.project):
            slugs = [project["slug"] for project in self.rows("/api/projects")]
            if not slugs:
                raise MdsError(
                    "You have no project yet. An admin makes one with `mds project create`."
                )
            if len(slugs) > 1:
                raise MdsError(f"You have several projects, so pass --project: {listing(slugs)}.")
            slug = slugs[0]
        return dict(self.get(project_path(slug)))

    def sign_in(self, **grant: str) -> logins.Login:
        """Exchanges a grant for tokens, and saves them.

        Unless a tenant is configured, signing in with the same email as the last login keeps that
        login's tenant.
        """
        last, email = logins.load(self.url), grant.get("email", "").strip().lower()
        tenant = self.config.tenant or (last.tenant if last and last.email == email else "")
        answer = self._send("POST", "/api/auth/token", None, json=grant, attempts=1, tenant=tenant)
        login = logins.Login.from_answer(self.url, answer)
        if grant.get("grant_type") != "refresh_token":
            me = self._send("GET", "/api/me", login.access_token, tenant="")
            who = {"tenant": me["tenant"], "user_id": me["id"], "email": me["email"]}
            login = replace(login, **who, by_browser=grant.get("grant_type") == "pkce")
        elif last:
            login = replace(last, **{name: answer[name] for name in TOKEN_FIELDS})
        logins.save(login)
        return login

    def _secret(self, refused: str | None = None) -> str:
        if self.fixed_secret:
            return self.fixed_secret

        def is_usable(login: logins.Login) -> bool:
            is_fresh = login.expires_at > time.time() + REFRESH_EARLY_SECONDS
            return is_fresh and login.access_token != refused

        if is_usable(login := self.login()):
            return login.access_token
        with logins.locked():
            # Another process may have refreshed while this one waited.
            if not is_usable(login := self.login()):
                login = self._refresh(login)
        return login.access_token

    def login(self) -> logins.Login:
        if login := logins.load(self.url):
            return login
        raise MdsError(f"You are not signed in to {self.url}. Run `mds login`, or set MDS_API_KEY.")

    def _refresh(self, login: logins.Login) -> logins.Login:
        try:
            return self.sign_in(grant_type="refresh_token", refresh_token=login.refresh_token)
        except ApiError as error:
            if error.status == 401 and self.on_ended_login:
                self.on_ended_login(self, login)
                if (fresh := self.login()) != login:
                    return fresh
            raise MdsError("Your sign-in has ended. Run `mds login`.") from error

    def _send(
        self,
        method: str,
        path: str,
        secret: str | None,
        *,
        attempts: int = ATTEMPTS,
        tenant: str | None = None,
        raw: bool = False,
        **options: Any,
    ) -> Any:
        headers = {"Authorization": f"Bearer {secret}"} if secret else {}
        if tenant := self.config.tenant if tenant is None else tenant:
            headers["X-Tenant"] = quote(tenant)

        def attempt() -> Any:
            response = self.http.request(method, self.url + path, headers=headers, **options)
            if ignored := response.headers.get("Ignored-Fields"):
                self.on_ignored(unquote(ignored))
            if response.status_code == 204:
                return None
            if raw and response.is_success:
                return response.content
            try:
                answer = response.json()
                if response.is_success:
                    return answer
                name, message = str(answer["error"]), str(answer["message"])
            except (ValueError, KeyError, TypeError):
                name = ""
                message = f"{self.url} answered {response.status_code}, and not as Partkeep would."
            check_passing(response, message)
            raise ApiError(response.status_code, message, name)

        return retrying(attempt, target=self.url, attempts=attempts)


def project_path(slug: str, *rest: str) -> str:
    for name in (slug, *rest):
        if not name.strip(".") or "/" in name:
            raise MdsError(f"{name!r} is not a valid name.")
    return "/api/projects/" + "/".join(quote(name, safe="") for name in (slug, *rest))


@functools.cache
def _warn_of_ignored(names: str) -> None:
    """Cached, so that a list of many pages warns once."""
    print(f"Warning: The server ignored {names!r}, which it doesn't know.", file=sys.stderr)
