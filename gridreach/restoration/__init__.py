"""How supply comes back: black start, repairs, and the switching of feeders."""
