from accounts.models.address_changes import AddressChange
from accounts.models.agents import Agent, AgentVersion
from accounts.models.audit import AuditEvent
from accounts.models.base import Record, WorkspaceModel
from accounts.models.credentials import ApiKey, Authenticator, Password, Session
from accounts.models.invitations import Invitation
from accounts.models.limits import RateCounter
from accounts.models.memberships import Departure, Membership
from accounts.models.roles import Grant, Permission, Role
from accounts.models.secrets import KnownSecret
from accounts.models.sent_forms import SentForm
from accounts.models.settings import Setting
from accounts.models.supabase import SamlAccount, SupabaseLink
from accounts.models.tenancy import Tenant, Workspace
from accounts.models.users import User

__all__ = [
    "AddressChange",
    "Agent",
    "AgentVersion",
    "ApiKey",
    "AuditEvent",
    "Authenticator",
    "Departure",
    "Grant",
    "Invitation",
    "KnownSecret",
    "Membership",
    "Password",
    "Permission",
    "RateCounter",
    "Record",
    "Role",
    "SamlAccount",
    "SentForm",
    "Session",
    "Setting",
    "SupabaseLink",
    "Tenant",
    "User",
    "Workspace",
    "WorkspaceModel",
]
