# A storm on a small made-up OpenDSS feeder. It needs the extra `opendss`.
study: feeder_restoration
title: A storm on an unbalanced feeder
stand_ins: [the feeder, the damage, the priorities, the shape of the load, the truck]
network: millbrook.dss
horizon_hours: 6
load_shape: [0.8, 0.9, 1, 1, 0.9, 0.8]
voltage: {min_pu: 0.92, max_pu: 1.06}
damage:
  branches_out: [line:mill_road, line:clinic_tap]
  repair_hours: {line:mill_road: 4}
priorities: {clinic: 10}
cold_load: {factor: 1.5, minutes: 60}
pv_profile: [0.2, 0.5, 0.7, 0.7, 0.5, 0.2]
mobile:
  truck: {power_kw: 250, usable_energy_kwh: 900, buses: [clinic, school], travel_minutes: 60}
