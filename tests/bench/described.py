"""Gives the catalogue's parts descriptors and prices, and holds those that wait."""


def main():
    """Each descriptor lies between two generated blocks', and a tenth are near-copies of others."""
    import django
    import numpy as np

    django.setup()
    from django.conf import settings

    from config.database import embedded
    from datasets.geometry import blocks, descriptor

    facts = [blocks.make_block(seed).reading.facts for seed in range(60)]
    real = np.array(
        [np.frombuffer(descriptor.describe(f["faces"], f["volume_mm3"]), "<f4") for f in facts]
    )
    with embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser("partkeep") as db:
        db.execute("SET search_path = partkeep; SET session_replication_role = replica")
        ids, chance = (
            [pk for (pk,) in db.execute("SELECT id FROM datasets_blob")],
            np.random.default_rng(0),
        )
        one, other = real[chance.integers(0, len(real), (2, len(ids)))]
        made = (
            one + chance.random((len(ids), 1)) * (other - one) + chance.normal(0, 0.02, one.shape)
        )
        made[9::10] = made[8::10][: len(made[9::10])] + 0.002
        db.execute(
            "UPDATE datasets_blob b SET descriptor = d "
            "FROM unnest(%s::uuid[], %s::bytea[]) AS e (id, d) WHERE b.id = e.id",
            [ids, [row.tobytes() for row in made.astype("<f4")]],
        )
        db.execute("""
            UPDATE datasets_part SET described_at = created_at, on_hold = status = 'pre-labeled',
                status = replace(status, 'pre-labeled', 'unannotated');
            INSERT INTO datasets_parttag (id, created_at, workspace_id, part_id, key, value)
            SELECT new_id(), now(), workspace_id, id, 'price', round((random() * 500)::numeric, 2)
            FROM datasets_part
        """)
        db.execute("VACUUM ANALYZE")


if __name__ == "__main__":
    main()
