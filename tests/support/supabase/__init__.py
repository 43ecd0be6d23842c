"""Supabase Auth for tests: a fake, or the real server if `PARTKEEP_TEST_AUTH_BINARY` names it.

Tests use `project.Project`, and can't tell which they have. `test_contract.py` holds both to the
same behaviour, so run it on the real server after changing the fake.
"""
