"""pandapower nets, in memory or from their JSON and Excel files."""
