"""A result as CSV, Excel and GeoJSON."""
