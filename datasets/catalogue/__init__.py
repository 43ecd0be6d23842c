"""Projects and their parts: finding, editing and splitting them, and who can see one."""
