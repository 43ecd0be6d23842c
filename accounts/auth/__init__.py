"""Signing in, and the credentials that follow from it: passwords, sessions, codes and API keys."""
