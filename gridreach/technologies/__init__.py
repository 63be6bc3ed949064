"""Batteries, PV and generators, each stated once for every study."""
