from ipaddress import ip_network

import pytest
from django.core.exceptions import DisallowedHost

from config import hosts

SITE = "parts.example.com"


@pytest.fixture
def host_for(settings, rf):
    settings.SITE_HOST, settings.TRUSTED_PROXIES = SITE, [ip_network("10.0.0.0/8")]
    settings.ALLOWED_HOSTS = ["localhost", "127.0.0.1", SITE]
    through = hosts.middleware(lambda request: request.get_host())
    return lambda host, path="/", **meta: through(rf.get(path, HTTP_HOST=host, **meta))


def test_a_proxy_may_send_its_upstreams_host(host_for):
    for host in (SITE, f"{SITE}:8000", "127.0.0.1:8000", "192.0.2.7", "[fd00::1]:8000"):
        assert host_for(host, HTTP_REFERER=f"https://{SITE}/parts") == SITE
    assert host_for("partkeep_web", REMOTE_ADDR="::ffff:10.1.1.1") == SITE


def test_another_name_is_refused_except_on_a_probe(host_for):
    with pytest.raises(DisallowedHost):
        host_for("rebound.example")
    assert host_for("web:8000", "/healthz") == "localhost"


def test_a_browser_that_came_through_a_tunnel_keeps_its_host(host_for):
    assert host_for("localhost:9", HTTP_REFERER="http://localhost:9/parts") == "localhost:9"
