# How long a hospital lasts on PV, a battery and a diesel generator. All figures are stand-ins.
study: outage_survival
title: How long a hospital lasts
stand_ins: [the equipment and its failure rates]
load: hospital
critical_share: 0.6
pv: {profile: newark, power_kw: 800}
battery: {power_kw: 900, energy_kwh: 3000}
generator:
  power_kw: 750
  fuel_stock: 9000  # litres, as are the next two
  fuel_per_kwh: 0.25
  fuel_per_hour: 15
  charges_battery: true
  availability: 0.99
  start_failure: 0.01
  mean_hours_to_failure: 1000
max_hours: 168
