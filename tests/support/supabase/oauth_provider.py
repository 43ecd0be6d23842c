"""An OAuth provider on loopback, with Keycloak's routes."""

import secrets
from urllib.parse import urlencode

from tests.support.fake_service import FakeService

ROUTES = "/protocol/openid-connect"


class OAuthProvider(FakeService):
    """`visitor` returns the claims of whoever is signing in, or `None` if they cancel."""

    def __init__(self, visitor):
        super().__init__()
        self.visitor, self.people = visitor, {}

    def answer(self, request):
        match request.path.removeprefix(ROUTES):
            case "/auth":
                self.people[code := secrets.token_hex()] = person = self.visitor()
                outcome = {"code": code} if person else {"error": "access_denied"}
                query = urlencode({**outcome, "state": request.query["state"]})
                return 302, b"", {"Location": f"{request.query['redirect_uri']}?{query}"}
            case "/token":
                return 200, {"access_token": request.body["code"], "token_type": "bearer"}, {}
            case "/userinfo":
                return 200, self.people.pop(request.headers["Authorization"].split()[-1]), {}
        return 404, {}, {}
