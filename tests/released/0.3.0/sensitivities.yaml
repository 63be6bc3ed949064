# All of its data is made up.
study: sensitivities
network: grid.m
solver: highs
