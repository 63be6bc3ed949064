"""The restoration MILP: switches, suppliers and linearised flows."""
