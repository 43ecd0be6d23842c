"""Access to parts other than by role: shares, links, saved views and anonymous visits."""
