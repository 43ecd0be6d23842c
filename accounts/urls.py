from django.db.transaction import non_atomic_requests
from django.urls import path

from accounts.api import audit, auth, keys, people, profile, settings, workspaces
from accounts.views import account, key_pages, password_links, signin

urlpatterns = [
    path("", signin.home, name="home"),
    path("login", signin.login, name="login"),
    path("logout", signin.logout, name="logout"),
    path("tenant", signin.switch_tenant, name="switch-tenant"),
    path("invitation/<str:secret>", password_links.invitation, name="invitation"),
    path("reset", password_links.ask_for_reset, name="ask-for-reset"),
    path("reset/<str:secret>", password_links.reset, name="reset"),
    path("welcome", account.welcome, name="welcome"),
    path("account", account.account, name="account"),
    path("account/name", account.rename, name="rename"),
    path("account/password", account.change_password, name="change-password"),
    path("account/sessions/<uuid:id>/end", account.end_session, name="end-session"),
    path("account/two-factor", account.authenticator, name="two-factor"),
    path("account/keys", key_pages.keys, name="keys"),
    path("account/keys/<uuid:id>/revoke", key_pages.revoke, name="revoke-key"),
    path("api/auth/token", non_atomic_requests(auth.Token.as_view())),
    path("api/auth/logout", auth.Logout.as_view()),
    path("api/auth/invite", people.Invite.as_view()),
    path("api/me", profile.Me.as_view()),
    path("api/me/sessions", profile.MySessions.as_view()),
    path("api/me/sessions/<uuid:id>", profile.MySession.as_view()),
    path("api/invitations", people.Invitations.as_view()),
    path("api/invitations/<uuid:id>", people.OneInvitation.as_view()),
    path("api/users", people.Users.as_view()),
    path("api/users/<str:id>/role", people.UserRole.as_view()),
    path("api/users/<uuid:id>/offboarding", people.Offboarding.as_view()),
    path("api/workspaces", workspaces.Workspaces.as_view()),
    path("api/workspaces/<str:workspace>", workspaces.OneWorkspace.as_view()),
    path("api/workspaces/<str:workspace>/members", workspaces.Members.as_view()),
    path("api/workspaces/<str:workspace>/members/<uuid:id>", workspaces.Member.as_view()),
    path("api/api-keys", keys.Keys.as_view()),
    path("api/api-keys/<uuid:id>", keys.OneKey.as_view()),
    path("api/settings", settings.Settings.as_view()),
    path("api/settings/<str:key>", settings.OneSetting.as_view()),
    path("api/audit", audit.Audit.as_view()),
]
