"""Case files: loading, one module for each study, results, and the bundled examples."""
