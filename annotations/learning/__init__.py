"""The face classifier. It is arithmetic alone, and only workers import it."""
