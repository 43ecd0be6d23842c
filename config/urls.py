from django.contrib import admin
from django.urls import include, path
from django.views.generic import RedirectView
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView
from rest_framework.negotiation import DefaultContentNegotiation

from config.health import healthz
from config.metrics import metrics

PUBLIC = {"authentication_classes": [], "content_negotiation_class": DefaultContentNegotiation}

urlpatterns = [
    # Routes are tried in order, so the busiest come first.
    path("", include("annotations.urls")),
    path("", include("datasets.urls")),
    path("", include("accounts.urls")),
    path("", include("sharing.urls")),
    path("admin/", admin.site.urls),
    path("admin", RedirectView.as_view(pattern_name="admin:index")),
    path("healthz", healthz),
    path("metrics", metrics),
    path("api/schema", SpectacularJSONAPIView.as_view(**PUBLIC), name="schema"),
    path(
        "api/docs",
        SpectacularSwaggerSplitView.as_view(**PUBLIC, template_name="api_docs.html"),
        name="api-docs",
    ),
]

handler400 = "accounts.web.pages.bad_request"
handler403 = "accounts.web.pages.forbidden"
handler404 = "accounts.web.pages.not_found"
handler500 = "accounts.web.pages.server_error"
