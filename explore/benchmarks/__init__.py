"""The tables of docs/results/: what each runs, one runner for them all, and the pages."""
