"""Projects and their parts: finding, editing, assigning splits, and who can see a part."""
