# Three made-up storms on the IEEE RTS-24, hour by hour, against two made-up plans.
study: stress_test
title: Three storms on the IEEE RTS-24
stand_ins: [the storms, the plans, the shares of critical load]
network: rts24

events:
  table: made-up-storms.csv
  duration_hours: 24
  load: rts24  # a year of load and of sun: stand-ins for your own files
  pv: greensboro
  initial_soc: 0.8

plans:
  batteries:
    - {bus: 5, battery_mw: 40, battery_mwh: 200}
    - {bus: 6, battery_mw: 80, battery_mwh: 400}
  with PV:
    - {bus: 5, battery_mw: 40, battery_mwh: 200, pv_mw: 120}
    - {bus: 6, battery_mw: 80, battery_mwh: 400, pv_mw: 250}

buses:  # made up too
  - {bus: 5, critical_share: 0.1}
  - {bus: 6, critical_share: 0.2}
