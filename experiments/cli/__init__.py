"""The `eh-gym` command."""
