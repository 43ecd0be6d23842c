"""A small push while another tenant's webhooks hang, and while its slow files are read."""

import gzip
import json
import socket
import statistics
import time

from tests.bench.site import Person, Site
from tests.support import factories
from tests.support.installation import Mds
from tests.support.shared import folder
from tests.support.world import PASSWORD

PARTS, ROUNDS, WEBHOOKS = 5, 5, 20


def measure(work):
    """The median seconds of `mds push --wait`, by what the neighbour is doing."""
    site, admins = Site(work / "neighbours", 0, PARTKEEP_WEBHOOK_NETWORKS="127.0.0.1"), {}
    site.manage("migrate")
    for tenant in ("ours", "theirs"):
        site.manage("create_tenant", tenant)
        email = f"admin@{tenant}.example"
        site.manage(
            "onboard",
            email,
            "--role=workspace_admin",
            f"--tenant={tenant}",
            "--password-stdin",
            stdin=PASSWORD,
        )
    with site.serving(), socket.create_server(("127.0.0.1", 0), backlog=100) as silent:
        clients, seeds = {}, iter(range(1000))
        for tenant in ("ours", "theirs"):
            admins[tenant] = Person(site, f"admin@{tenant}.example")
            clients[tenant] = Mds(work / tenant, MDS_URL=site.url, MDS_TOKEN=admins[tenant].token)
            clients[tenant]("project", "create", "p")

        def push():
            (files := work / f"push-{time.time_ns()}").mkdir()
            for seed in (next(seeds) for _ in range(PARTS)):
                (files / f"{seed}.step").write_bytes(factories.sample(seed).step)
            began = time.perf_counter()
            clients["ours"]("push", files, "--wait")
            return time.perf_counter() - began

        def median():
            return statistics.median(push() for _ in range(ROUNDS))

        push()
        found = {"idle": median()}
        hook = {"url": f"http://127.0.0.1:{silent.getsockname()[1]}/", "events": ["part.approved"]}
        for _ in range(WEBHOOKS):
            made = json.loads(admins["theirs"].call("POST", "/api/webhooks", hook))
            admins["theirs"].call("POST", f"/api/webhooks/{made['id']}/ping")
        found[f"{WEBHOOKS} webhooks that hang"] = median()

        plate = gzip.decompress((folder() / "cad/more/generated/plate_4000.stpZ").read_bytes())
        (slow := work / "slow").mkdir()
        for number in range(8):
            (slow / f"{number}.step").write_bytes(plate + b"\n" * number)
        clients["theirs"]("push", slow)
        time.sleep(15)
        return found | {"8 slow files": median()}
