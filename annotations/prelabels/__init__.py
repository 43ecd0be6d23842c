"""Starting and following runs of training, inference and agents. `runners` does their work."""
