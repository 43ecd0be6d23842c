"""The names that Partkeep uses inside PostgreSQL."""

SCHEMA = "partkeep"
OWNER_ALIAS = "owner"

USER = "partkeep_user"
ANONYMOUS = "partkeep_anon"
SERVICE = "partkeep_service"
ROLES = (USER, ANONYMOUS, SERVICE)

# Supabase's Data API connects as these. They must reach nothing of ours.
DATA_API_ROLES = ("anon", "authenticated", "service_role")
