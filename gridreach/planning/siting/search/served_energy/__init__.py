"""The plan that avoids the most unserved energy, by Benders decomposition."""
