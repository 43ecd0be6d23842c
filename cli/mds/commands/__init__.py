"""The `mds` subcommands, and the options, prompts and output that they share."""
