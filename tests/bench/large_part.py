"""What a web process holds after serving a part of 20,000 faces."""

import json
from concurrent.futures import ThreadPoolExecutor

from tests.bench.site import Site
from tests.support import shapes


def measure(work):
    """The peak in MB, once four threads have served its page and its geometry together."""
    site = Site(work / "large-part", 2000).fill()
    (file := work / "large.step").write_bytes(shapes.cubes(58))
    with site.serving("--web=1"):
        site.mds(work / "large-user")("push", file, "--project=p0", "--wait")
        person = site.person("engineer")
        [part] = json.loads(person.call("GET", "/api/parts?part_id=large"))["results"]
        assert part["face_count"] > 20_000
        paths = [f"/parts/{part['id']}"] * 4 + [f"/api/parts/{part['id']}/geometry"] * 12
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda path: len(person.call("GET", path)), paths))
        return site.web_memory()
