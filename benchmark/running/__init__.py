"""Running an evaluation: its plan, episodes, journal and workers."""
