"""What admins are shown about their tenant: the overview, effective access and the audit log."""
