"""The mathematics of siting, with nothing on how it is solved."""
