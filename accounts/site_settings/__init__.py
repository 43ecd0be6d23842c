"""The settings that admins change while the site runs, and the rate limits among them."""
