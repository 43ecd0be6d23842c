"""Serves the local store's signed URLs. The signature is the only credential."""

from typing import IO, cast

from django.db import transaction
from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseBase
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_http_methods

from accounts.errors import Denied, NotFound
from datasets.storage import store
from datasets.storage.base import content_type, disposition
from datasets.storage.local import LocalStore, check_signature


@transaction.non_atomic_requests
@csrf_exempt
@require_http_methods(["GET", "HEAD", "PUT"])
def file(request: HttpRequest, key: str) -> HttpResponseBase:
    local = store()
    if not isinstance(local, LocalStore):
        raise NotFound("This server doesn't serve files itself. They are in the bucket.")
    terms = {name: request.GET.get(name, "") for name in request.GET}
    check_signature("PUT" if request.method == "PUT" else "GET", key, terms)

    if request.method == "PUT":
        if request.headers.get("Content-Length", "0") != terms["size"]:
            raise Denied(f"The URL was signed for {terms['size']} bytes.")
        local.write(key, cast(IO[bytes], request), size=int(terms["size"]))
        return HttpResponse()

    try:
        response = FileResponse(local.path(key).open("rb"), content_type=content_type(key))
    except FileNotFoundError as error:
        raise NotFound("The file is not in the store. Ask the operator to restore it.") from error
    if "name" in terms:
        response["Content-Disposition"] = disposition(terms["name"])
    response["Cache-Control"] = "private, no-store"
    return response
