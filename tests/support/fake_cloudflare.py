"""The part of Cloudflare's API that Partkeep uses. It is a fake."""

from tests.support.fake_service import Failure, FakeService
from tests.support.s3 import KEYS, ROTATED_TOKEN

ACCOUNT, API_TOKEN = "account", "cloudflare-token"
GROUPS = [
    {"id": kind, "name": f"Workers R2 Storage Bucket Item {kind}"} for kind in ("Read", "Write")
]


class FakeCloudflare(FakeService):
    """The keys that it hands out are ones that the S3 server already knows."""

    def __init__(self):
        super().__init__()
        self.tokens, self.next_value = {"writer": {}}, ROTATED_TOKEN
        self.user_tokens = set()

    @property
    def environment(self):
        return {
            "CLOUDFLARE_API_URL": self.url,
            "CLOUDFLARE_ACCOUNT_ID": ACCOUNT,
            "CLOUDFLARE_API_TOKEN": API_TOKEN,
        }

    def refusal(self, request, failure):
        return (
            failure.status,
            {"success": False, "errors": [{"code": 1, "message": failure.code}]},
            {},
        )

    def answer(self, request):
        if request.headers["Authorization"] != f"Bearer {API_TOKEN}":
            raise Failure(403, "Authentication error")
        match request.method, request.path.removeprefix(f"/accounts/{ACCOUNT}/").split("/"):
            case "POST", ["r2", "temp-access-credentials"] if (
                request.body["parentAccessKeyId"] in self.tokens
            ):
                result = {
                    "accessKeyId": "reader",
                    "secretAccessKey": KEYS["reader"],
                    "sessionToken": "session",
                }
            case "GET", ["tokens", "permission_groups"]:
                result = GROUPS
            case "POST", ["tokens"]:
                self.tokens["rotated"] = request.body
                result = {"id": "rotated", "value": self.next_value}
            case "DELETE", ["tokens", token] if token in self.tokens:
                del self.tokens[token]
                result = {"id": token}
            case "DELETE", ["", "user", "tokens", token] if token in self.user_tokens:
                self.user_tokens.remove(token)
                result = {"id": token}
            case _:
                raise Failure(404, "Not found")
        return 200, {"success": True, "errors": [], "result": result}, {}
