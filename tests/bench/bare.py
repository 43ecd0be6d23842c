"""What Partkeep is compared with. Each runs as a process of its own, as `mds` does.

python -m tests.bench.bare mesh FOLDER
python -m tests.bench.bare download PREFIX FOLDER
"""

import math
import os
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path


def read_and_mesh(path):
    from OCP.Bnd import Bnd_Box
    from OCP.BRepBndLib import BRepBndLib
    from OCP.BRepMesh import BRepMesh_IncrementalMesh
    from OCP.STEPControl import STEPControl_Reader

    reader, box = STEPControl_Reader(), Bnd_Box()
    reader.ReadFile(str(path))
    reader.TransferRoots()
    BRepBndLib.Add_s(shape := reader.OneShape(), box)
    size = math.dist(box.CornerMin().Coord(), box.CornerMax().Coord())
    assert BRepMesh_IncrementalMesh(shape, size / 1000, False, 0.5, False).IsDone()


def mesh(folder):
    with ProcessPoolExecutor(min(os.cpu_count(), 4)) as pool:
        list(pool.map(read_and_mesh, Path(folder).iterdir(), chunksize=8))


def download(prefix, folder):
    import boto3

    secrets = os.environ["R2_ACCESS_KEY_ID"], os.environ["R2_SECRET_ACCESS_KEY"]
    client = boto3.Session(*secrets, region_name="auto").client(
        "s3", endpoint_url=os.environ["R2_ENDPOINT"]
    )
    bucket = os.environ["R2_BUCKET"]

    def fetch(key):
        content = client.get_object(Bucket=bucket, Key=key)["Body"].read()
        (Path(folder) / Path(key).name).write_bytes(content)

    pages = client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix)
    keys = [each["Key"] for page in pages for each in page["Contents"] if "." not in each["Key"]]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(fetch, keys))


if __name__ == "__main__":
    {"mesh": mesh, "download": download}[sys.argv[1]](*sys.argv[2:])
