# A few candidates on the made-up rural feeder, under a few draws of its storm.
study: feeder_planning
network: rural.m
buses: rural-buses.csv
branches: rural-branches.csv
devices: rural-devices.csv
events:
  load: 0.8
  hazard: {tracks: made-up-storm.txt, crews: 2}
  per_year: 0.1
  samples: 20
candidates:
  - {measure: recloser, branch: 13, cost: 60000}
  - {measure: remote_switch, branch: 97, cost: 40000}
  - {measure: harden, branch: 14, cost: 15000}
  - {measure: underground, branch: 30, cost: 300000, outages_per_year: 0.02, repair_hours: 12}
front: {budgets: [50000, 500000]}
search: {draws: 10}
