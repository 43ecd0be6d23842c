"""The life of a stored file: its upload, the URLs that fetch it, and its removal."""
