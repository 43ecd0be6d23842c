"""Where each released name is now. `accounts.plumbing.old_names` applies this table."""

MOVED = {
    "sharing.access": "sharing.audience.access",
    "sharing.account_changes": "sharing.audience.account_changes",
    "sharing.admin.talk": "sharing.admin.comments",
    "sharing.api.talk": "sharing.api.comments",
    "sharing.attachments": "sharing.intake.attachments",
    "sharing.guidelines": "sharing.content.guidelines",
    "sharing.orders": "sharing.intake.orders",
    "sharing.personal": "sharing.content.personal",
    "sharing.photos": "sharing.content.photos",
    "sharing.pictures": "sharing.content.pictures",
    "sharing.saved_views": "sharing.audience.saved_views",
    "sharing.share_links": "sharing.audience.share_links",
    "sharing.shares": "sharing.audience.shares",
    "sharing.talk": "sharing.content.comments",
    "sharing.visits": "sharing.audience.visits",
    "sharing.audience.access:COMMENTS": "accounts.perms:COMMENTS_OWN_CREATE",
    "sharing.models.guidelines:READS": "accounts.perms:CUSTOM_PAGES_TEAM_READ",
    "sharing.models.shares:of_a_shared_part": "sharing.deprecated:of_a_shared_part",
    "sharing.permissions:RUNS_ORDERS": "accounts.perms:INTAKES_TEAM_MANAGE",
    "sharing.views.drawers:talk_drawer": "sharing.views.drawers:comments_drawer",
}
