from django.db import migrations

# Rework that is open, and that has not been submitted yet, gets its draft of the approved labels.
DRAFT_APPROVED_LABELS = """
    SELECT draft_approved_labels(a.part_id, a.annotator_id)
    FROM annotations_assignment a JOIN datasets_part p ON p.id = a.part_id
    WHERE a.state = 'open' AND NOT a.sent_back AND p.canonical_id IS NOT NULL
"""


class Migration(migrations.Migration):
    dependencies = [("annotations", "0006_leases_and_work_ledger")]

    operations = [
        migrations.RunSQL("SELECT fill_work_ledger(NULL)", migrations.RunSQL.noop),
        migrations.RunSQL(DRAFT_APPROVED_LABELS, migrations.RunSQL.noop),
    ]
