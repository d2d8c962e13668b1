"""Local objectives: value, gradient, L and mu. No MPI and no I/O."""
