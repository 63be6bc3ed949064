"""One module for each study: its keys, `prepare` and `solve`."""
