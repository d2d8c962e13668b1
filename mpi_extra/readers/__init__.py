"""Users' data and graph files. Where a file is ambiguous, a reader asks instead of guessing."""
