# The least costly battery and PV for one hospital. Point it at your own meter file.
study: facility_storage
title: Storage for a hospital
stand_ins: [the prices, the lengths of outages]
load: hospital  # a simulated stand-in; write `load: meter.csv` after `gridreach inspect meter.csv`
critical_share: 0.6
pv: {profile: newark}  # or a weather file, as {weather: site.epw, tilt_degrees: 15}
outages:
  start_hours: [0, 6, 12, 18]
  duration_hours: {2: 6, 8: 3, 24: 1}  # each with its weight
goal: {alol_percent: 90, max_pv_kw: 1500}
economics: {battery_cost_per_kw: 800, battery_cost_per_kwh: 400, pv_cost_per_kw: 1800}  # stand-ins
