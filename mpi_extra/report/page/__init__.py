"""report.html: one page on which to explore a comparison or a run, with no network."""
