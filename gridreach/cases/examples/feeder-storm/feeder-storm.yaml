# A storm on the 33-bus feeder of Baran and Wu, with two trucks. The damage, the priorities and the
# load shape are made up. pandapower counts this feeder's buses and lines from 0.
study: feeder_restoration
title: A storm on the 33-bus feeder
stand_ins: [the damage, the priorities, the shape of the load, the trucks]
network: case33bw
horizon_hours: 12
step_minutes: 60
load_shape: [0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 1, 0.95, 0.9, 0.8, 0.7]
voltage: {min_pu: 0.9, max_pu: 1.05}
switchable: all
damage:
  branches_out: [line:5, line:14, line:22, line:28, line:35, line:36]
  repair_hours: {line:22: 4, line:28: 8}
priorities: {17: 5, 23: 3, 30: 10}  # by bus; the others have 1
mobile:
  truck 1: &truck
    power_kw: 500
    reactive_kvar: 400
    usable_energy_kwh: 1500
    buses: [16, 23, 30]
    travel_minutes: 60
  truck 2: *truck
solver: {gap: 0.01}
