"""What hosted Supabase puts in front of Auth: the path prefix and the API keys.

This part is an imitation with either server, as Auth itself knows nothing of `sb_` keys.
"""

import re
from dataclasses import replace

import httpx

from tests.support.fake_service import FakeService
from tests.support.supabase.config import LEGACY, PREFIX, PUBLISHABLE, SECRET

ROLE_OF_KEY = {PUBLISHABLE: "anon", SECRET: "service_role"}
# Browsers reach these by links and redirects, which carry no key.
KEYLESS = re.compile(r"GET /(authorize|callback|verify|\.well-known/.*)|POST /sso/saml/acs")


class Gateway(FakeService):
    """`backend` is the Auth server behind it."""

    def asked(self, method, ending):
        return [r for r in self.requests if r.method == method and re.search(ending + "$", r.path)]

    def refusal(self, request, failure):
        body = {"code": failure.status, "error_code": failure.code, "msg": failure.code}
        return failure.status, body, {"X-Sb-Error-Code": failure.code}

    def answer(self, request):
        if not request.path.startswith(f"{PREFIX}/"):
            return 404, {"message": "The gateway has no such route."}, {}
        path, headers = request.path.removeprefix(PREFIX), httpx.Headers(request.headers.items())
        key = headers.get("apikey")
        is_known = key in {*ROLE_OF_KEY, *LEGACY.values()}
        is_exposed = key == SECRET and "Mozilla" in headers.get("User-Agent", "")
        if is_exposed or not (is_known or KEYLESS.fullmatch(f"{request.method} {path}")):
            return 401, {"message": "The gateway refuses this API key."}, {}
        if key in ROLE_OF_KEY and headers.get("Authorization") in {None, f"Bearer {key}"}:
            headers["Authorization"] = f"Bearer {LEGACY[ROLE_OF_KEY[key]]}"
        if key != SECRET:
            headers.pop("Sb-Forwarded-For", None)
        return self.backend.answer(replace(request, path=path, headers=headers))
