"""Electricity tariffs: one model (`tariff`), read from a file (`urdb`) or a case (`typed`)."""
