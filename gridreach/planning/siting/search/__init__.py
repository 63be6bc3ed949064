"""How the siting model is solved, for its least cost and each point of the front."""
