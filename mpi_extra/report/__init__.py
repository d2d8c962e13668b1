"""Result files, tables and plots. No MPI."""
