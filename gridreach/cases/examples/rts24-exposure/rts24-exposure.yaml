# A made-up hurricane over the IEEE RTS-24 at made-up places: the lines most at risk.
study: exposure
title: A made-up hurricane over the IEEE RTS-24
stand_ins: [the storm, the places of the buses]
network: rts24
buses: made-up-places.csv

events:
  hazard: {tracks: made-up-storm.txt}  # laid out as HURDAT2 is
