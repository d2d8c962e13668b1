"""Exchange, counters, monitor, driver loop and checkpoints: the only code that uses MPI."""
