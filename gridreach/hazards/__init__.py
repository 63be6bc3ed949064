"""Storms, earthquakes and areas: where they strike a grid, and the chance that each part fails."""
