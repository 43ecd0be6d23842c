"""The HTML pages for members, guests, clients and anonymous visitors, and the viewer's drawers."""
