# The made-up rural feeder under a few draws of its storm, with one plan.
study: feeder_reliability
network: rural.m
buses: rural-buses.csv
branches: rural-branches.csv
devices: rural-devices.csv
events:
  load: 0.8
  hazard: {tracks: made-up-storm.txt, crews: 2}
  per_year: 0.1
  samples: 20
plans:
  recloser: [{measure: recloser, branch: 12}]
