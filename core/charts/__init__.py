"""Results in, charts and the HTML report out."""
