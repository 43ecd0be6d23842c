"""Makes each request name the site's own host, whichever `Host` a proxy or a balancer sent."""

from ipaddress import ip_address
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.http.request import split_domain_port, validate_host

from config.logs import Handler

# Balancers and Prometheus reach these by whatever address or name they have for the host.
PROBES = {"/healthz", "/metrics"}


def middleware(get_response: Handler) -> Handler:
    """Sets `Host` from `PARTKEEP_URL`, as Django builds absolute URLs and redirects from it."""

    def name_the_site(request: HttpRequest) -> HttpResponseBase:
        host = request.META.get("HTTP_HOST", "")
        if request.path_info in PROBES:
            request.META["HTTP_HOST"] = "localhost"
        elif settings.SITE_HOST not in {"", host} and _stands_for_the_site(request, host):
            request.META["HTTP_HOST"] = settings.SITE_HOST
        return get_response(request)

    return name_the_site


def _stands_for_the_site(request: HttpRequest, host: str) -> bool:
    """Other names are left for Django to refuse, which is what stops DNS rebinding."""
    name, _ = split_domain_port(host)
    if validate_host(name, settings.ALLOWED_HOSTS):
        # A browser that came straight to this host, as through a tunnel, may fetch only from it.
        return _host_of(request.META.get("HTTP_REFERER", "")) != host
    try:
        peer = ip_address(request.META.get("REMOTE_ADDR", ""))
        peer = getattr(peer, "ipv4_mapped", None) or peer
        return any(peer in proxy for proxy in settings.TRUSTED_PROXIES) or bool(
            ip_address(name.strip("[]"))
        )
    except ValueError:
        return False


def _host_of(url: str) -> str:
    try:
        return urlsplit(url).netloc
    except ValueError:
        return ""
