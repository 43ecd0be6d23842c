"""What all server-rendered pages share: middleware, view decorators, navigation and paging."""
