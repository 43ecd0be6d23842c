"""What Partkeep's roles are called in Supabase's `app_metadata`."""

from accounts.models import Role
from accounts.models.roles import PLATFORM_ADMIN
from accounts.models.settings import Tier
from accounts.site_settings import configuration

# The SQL function `supabase_role_name` in `sql/supabase.sql` applies this setting.
ROLE_NAMES = configuration.declare(
    configuration.Key(
        "supabase.role_names",
        "What roles are called in Supabase's app_metadata.",
        default={"ml_engineer": "engineer"},
        schema={"type": "object", "additionalProperties": {"type": "string", "minLength": 1}},
        tiers=[Tier.PLATFORM],
    )
)
OLD_NAMES = {"engineer": "ml_engineer", "admin": "workspace_admin", "member": "viewer"}


def importable_roles() -> dict[str, Role]:
    """Maps each name that `app_metadata` may use to its role. Platform admin is never imported."""
    roles = {role.name: role for role in Role.objects.exclude(name=PLATFORM_ADMIN)}
    written = configuration.resolve(None)[ROLE_NAMES.name].value
    names = {name: name for name in roles} | OLD_NAMES | {v: k for k, v in written.items()}
    return {theirs: roles[ours] for theirs, ours in names.items() if ours in roles}
