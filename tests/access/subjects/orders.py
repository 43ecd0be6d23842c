"""Deleting orders, and looking at what a workspace holds."""


def requests(scene):
    return {
        "api/orders/<uuid:id>": [("DELETE", f"/api/orders/{scene.order.pk}", None)],
        "api/workspaces/<str:workspace>": [
            ("GET", f"/api/workspaces/{scene.world.workspace.slug}", None)
        ],
    }
