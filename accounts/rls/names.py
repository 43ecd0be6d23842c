"""The names that Partkeep uses inside PostgreSQL."""

SCHEMA = "partkeep"
OWNER_ALIAS = "owner"

USER = "partkeep_user"
ANONYMOUS = "partkeep_anon"
SERVICE = "partkeep_service"
ROLES = (USER, ANONYMOUS, SERVICE)

# The roles that Supabase's Data API uses. They must have no access to Partkeep's schema.
DATA_API_ROLES = ("anon", "authenticated", "service_role")
