"""Time series: load models, sun and representative days."""
