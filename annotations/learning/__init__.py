"""The face classifier: numerical code with no database access. Only workers import it."""
