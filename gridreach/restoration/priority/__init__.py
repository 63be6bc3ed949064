"""Serving tiers of load through a storm from PV, a fixed battery and a mobile one."""
