"""The `hushmean` command."""
