from django.db import DatabaseError, transaction
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache

from accounts.rls import anonymous_access


@transaction.non_atomic_requests
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """Taking a role shows that the database answers and that the app's login is set up."""
    try:
        with anonymous_access():
            return JsonResponse({"status": "ok"})
    except DatabaseError:
        body = {"error": "Unavailable", "message": "The database does not answer."}
        return JsonResponse(body, status=503)
