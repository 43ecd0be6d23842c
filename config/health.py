from django.db import DatabaseError, transaction
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache

from accounts.rls import anonymous_access


@transaction.non_atomic_requests
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """The health check. Switching to the anonymous role proves that the database login works."""
    try:
        with anonymous_access():
            return JsonResponse({"status": "ok"})
    except DatabaseError:
        body = {"error": "Unavailable", "message": "The database does not answer."}
        return JsonResponse(body, status=503)
