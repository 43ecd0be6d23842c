"""Supabase Auth, as far as Partkeep and its tests use it. It is a fake.

Its errors have the real statuses and codes, but not the real sentences. Nothing in it expires
except tokens and bans, and it does not check a SAML assertion's signature.
"""
