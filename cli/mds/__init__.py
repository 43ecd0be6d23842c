"""The client for Partkeep. It needs neither Django nor a geometry kernel."""
