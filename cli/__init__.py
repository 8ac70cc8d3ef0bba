"""The `skyhaul` command."""
