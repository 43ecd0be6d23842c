from django.db.transaction import non_atomic_requests
from django.urls import path

from accounts.api import auth, profile
from accounts.views import signin

urlpatterns = [
    path("", signin.home, name="home"),
    path("login", signin.login, name="login"),
    path("logout", signin.logout, name="logout"),
    path("tenant", signin.switch_tenant, name="switch-tenant"),
    path("api/auth/token", non_atomic_requests(auth.Token.as_view())),
    path("api/auth/logout", auth.Logout.as_view()),
    path("api/me", profile.Me.as_view()),
]
