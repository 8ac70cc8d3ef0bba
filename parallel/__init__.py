"""One `map` of a function over items: in this process, on the local cores, or on Ray."""
