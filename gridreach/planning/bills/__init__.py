"""A facility's bill, and the PV and battery of least life-cycle cost."""
