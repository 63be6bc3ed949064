# The order in which two crews should repair made-up damage to the IEEE RTS-24.
study: recovery
title: Repairs after a made-up storm on the IEEE RTS-24
stand_ins: [the damage and its repair times, the places of the buses, the plans]
network: rts24
buses: made-up-places.csv

# Or list it here, as {branches_out: [2, 5], buses_out: 5, repair_hours: 12}.
damage: made-up-damage.csv
crews: 2
speed_km_per_hour: 40
depot: 11

# Your own order, to compare with. A branch and a bus have the label 5, so each says which it is.
order: [7, bus 5, 2, 6, branch 5, 10, 19, 23]

events: {load: 0.9}  # or a year of load, and a `start`

plans:
  stronger line: {harden: [23]}
  battery: [{bus: 6, battery_mw: 50, battery_mwh: 200}]
