"""What an action raises when it refuses. The API, pages, admin and commands each render these."""

from uuid import UUID


class Refusal(Exception):
    status = 400
    error = "Bad request"

    def __init__(self, message: str, *, error: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.headers: dict[str, str] = {}
        if error:
            self.error = error


class Invalid(Refusal):
    pass


class Unauthorized(Refusal):
    status = 401
    error = "Unauthorized"

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.headers["WWW-Authenticate"] = "Bearer"


class Denied(Refusal):
    status = 403
    error = "Permission denied"

    def __init__(self, message: str = "", *, permission: str | None = None) -> None:
        super().__init__(message or f"This needs the permission {permission}.")
        self.permission = permission


class NotFound(Refusal):
    status = 404
    error = "Not found"


class Conflict(Refusal):
    status = 409
    error = "Conflict"


class TooLarge(Refusal):
    status = 413
    error = "Too large"


class Unavailable(Refusal):
    status = 503
    error = "Unavailable"


class CodeRequired(Unauthorized):
    """The password was right, and the account also has an authenticator."""

    error = "Code required"

    def __init__(self, email: str, fingerprint: str = "", pending_session: str = "") -> None:
        super().__init__("Give the code from your authenticator app, as `otp`.")
        # The password's fingerprint. If the password changes, the sign-in must start again.
        self.email, self.fingerprint = email, fingerprint
        # For a second factor in Supabase: the refresh token of the session that awaits the code.
        self.pending_session = pending_session


class Throttled(Refusal):
    status = 429
    error = "Too many requests"

    def __init__(self, message: str, *, seconds: int) -> None:
        super().__init__(f"{message} Try again in {seconds} s.")
        self.headers["Retry-After"] = str(seconds)


class InvitationWaiting(Unauthorized):
    """The credentials were right, but the user has no role until they accept an invitation."""

    error = "Invitation waiting"

    def __init__(self, user_id: UUID, fingerprint: str, page: str) -> None:
        super().__init__(f"This account has no role yet. Accept its invitation at {page}")
        self.user_id, self.fingerprint = user_id, fingerprint
