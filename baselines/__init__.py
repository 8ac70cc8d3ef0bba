"""The papers' algorithms, exact solvers and bounds, one folder per family."""
