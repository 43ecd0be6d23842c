"""What this app adds to the list of parts: filters, notes, labels and bulk actions."""
