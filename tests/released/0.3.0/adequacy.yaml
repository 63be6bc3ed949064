# All of its data is made up.
study: adequacy
network: grid.m
units: units.csv
peak_mw: 130
solver: highs
