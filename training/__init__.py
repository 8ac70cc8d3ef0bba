"""Training agents: the trainer, its recipes, validation and learning curves."""
