import pytest
from django.db import connection
from prometheus_client.parser import text_string_to_metric_families

PUT_OFF = """
    INSERT INTO procrastinate_jobs (queue_name, task_name, scheduled_at)
    VALUES ('default', 'later', now() + interval '1 hour'), ('default', 'due', NULL);
    UPDATE procrastinate_events SET at = now() - interval '1 day'
    WHERE job_id = (SELECT id FROM procrastinate_jobs WHERE task_name = 'due')
"""


def test_there_are_no_metrics_without_a_token(client):
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 404


def test_only_jobs_that_are_due_count_as_waiting(own_jobs_only, client, settings):
    def scrape():
        text = client.get("/metrics", headers={"Authorization": "Bearer t"}).content.decode()
        return {s.name: s.value for f in text_string_to_metric_families(text) for s in f.samples}

    settings.METRICS_TOKEN = "t"
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM procrastinate_periodic_defers; DELETE FROM procrastinate_jobs")
        assert scrape()["partkeep_oldest_job_seconds"] == 0
        cursor.execute(PUT_OFF)
    found = scrape()
    assert (found["partkeep_queue_depth"], found["partkeep_database_up"]) == (1, 1)
    assert found["partkeep_oldest_job_seconds"] == pytest.approx(86_400)
