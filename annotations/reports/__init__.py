"""Reports for the people who run a project: the work that each person did."""
