"""The environments: what all families share, then one folder per family."""
