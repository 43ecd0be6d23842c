"""Who gets to a part without a role: shares, links, saved views and anonymous visits."""
