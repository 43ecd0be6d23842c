"""Conditions on who sees a project's rows: roles in some projects only, and masked parts."""
