"""The HTML pages for parts and snapshots, and the view that serves locally stored files."""
