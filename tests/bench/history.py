"""Gives annotators a past: `python -m tests.bench.history LONGEST`, on a catalogue of six projects.

Each of six annotators claims and submits in a project of their own, through the queue's own SQL
functions. Three projects mix in gold, and three ask for second opinions.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import django

django.setup()

from django.conf import settings  # noqa: E402
from django.db import connection  # noqa: E402

from accounts.access.actor import Actor  # noqa: E402
from accounts.models import User  # noqa: E402
from accounts.rls import acting_as, call, select, service_access  # noqa: E402
from config.database import embedded  # noqa: E402
from datasets.models import Project  # noqa: E402
from tests.bench import growth  # noqa: E402

PERCENT = 10
SUBMIT = (
    "SELECT submit_labels(part, hash, array_fill(0::smallint, ARRAY[faces])) FROM held_part(%s)"
)


def work(number, check, count):
    slug = f"p{number}"
    with service_access():
        actor = Actor.load(User.objects.get(email=f"annotator{number}@bench.example").pk)
        project = Project.objects.filter(slug=slug)
        percents = {"gold_percent": 0, "overlap_percent": 0, f"{check}_percent": PERCENT}
        project.update(review_mode="none", **percents)
    for _ in range(count):
        with acting_as(actor):
            select(SUBMIT, call("claim_part", slug))
    if check == "gold":
        # Otherwise nine timed claims in ten would draw none, and a median would hide the cost.
        with service_access():
            project.update(gold_percent=100)
    connection.close()


def main(longest):
    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(work, number, *past) for number, past in growth.pasts(longest)]
        for job in jobs:
            job.result()
    with embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser("partkeep") as db:
        db.execute("VACUUM ANALYZE")
        db.execute("CHECKPOINT")


if __name__ == "__main__":
    main(int(sys.argv[1]))
