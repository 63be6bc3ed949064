"""Serving tiers of load through an outage from PV, a fixed battery and a mobile one."""
