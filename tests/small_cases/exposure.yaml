# A made-up storm over made-up places.
study: exposure
network: rts24
buses: ../../gridreach/cases/examples/rts24-exposure/made-up-places.csv
events:
  hazard: {tracks: ../../gridreach/cases/examples/rts24-exposure/made-up-storm.txt}
