from django.db import migrations, models

import accounts.rls

# Gives stored copies of `mfcad++` the feature kinds that a new copy has. A class that has been
# renamed may now mean something else, so it gets none.
MAP_MFCAD_PLUS = """
    UPDATE datasets_labelclass c SET feature = built_in.feature
    FROM datasets_labelset s, (
        VALUES (0, 'chamfer', 'chamfer'), (1, 'through_hole', 'through_hole'),
               (12, 'blind_hole', 'blind_hole'), (23, 'round', 'fillet')
    ) AS built_in (number, name, feature)
    WHERE s.id = c.label_set_id AND s.name = 'mfcad++'
      AND (c.number, c.name) = (built_in.number, built_in.name)
"""


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0006_supabase_accounts"),
        ("datasets", "0006_revisions_and_shapes"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="labelclass",
            name="labelclass_change",
        ),
        migrations.AddField(
            model_name="labelclass",
            name="feature",
            field=models.CharField(
                blank=True,
                choices=[
                    ("through_hole", "Through hole"),
                    ("blind_hole", "Blind hole"),
                    ("fillet", "Fillet"),
                    ("chamfer", "Chamfer"),
                    ("boss", "Boss"),
                    ("pocket", "Pocket"),
                    ("other", "Every other face"),
                ],
                db_default="",
                default="",
                help_text="The kind of feature that gets this class when rules pre-label a part.",
                max_length=20,
            ),
        ),
        migrations.AlterField(
            model_name="project",
            name="pre_labelling",
            field=models.CharField(
                blank=True,
                choices=[
                    ("rules", "Geometric rules, which find holes, fillets and other features"),
                    ("model", "A model that was trained here"),
                    ("outside", "An outside model, which parts wait for"),
                ],
                help_text="What labels a new part before it joins the queue. If empty, nothing does.",
                max_length=10,
            ),
        ),
        migrations.AddConstraint(
            model_name="labelclass",
            constraint=accounts.rls.Policy(
                columns=("name", "colour", "description", "retired", "feature"),
                commands=("UPDATE",),
                name="labelclass_change",
                using="workspace_id = ANY((SELECT workspaces_with('labels.team.update'))::uuid[])",
            ),
        ),
        migrations.RunSQL(MAP_MFCAD_PLUS, migrations.RunSQL.noop),
    ]
