"""Where every policy stands on every id: the trials, and the pages that are made from their results."""
