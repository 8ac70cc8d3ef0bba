"""Training agents into run folders: the trainer, its settings, validation and curves."""

from ..agents import require_train_extra

require_train_extra()
