# Case II of the facility paper: outages of 1 to 7 days at the 24 bundled facilities.
# Sixteen are simulated reference buildings, and eight are synthetic.
study: facility_storage
title: Long outages at 24 facilities
facilities: all
pv: {profile: newark, peak_share: [0, 0.8]}
battery:
  peak_share: [0.25, 0.5, 0.75, 1]
  duration_hours: [1, 2, 4, 6, 8]
  round_trip_efficiency: [0.85, 0.9, 0.95, 0.99]  # the first is the paper's; the rest, its sensitivity
  min_soc: 0.1
  self_discharge_per_hour: 0.00001
outages:
  months: [3, 5, 9]
  start_hours: [0]
  duration_hours: [24, 48, 72, 96, 120, 144, 168]
