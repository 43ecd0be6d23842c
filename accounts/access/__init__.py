"""Who is acting, what they may do, and the audit record of what they did."""
