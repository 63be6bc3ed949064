# A made-up storm over made-up places.
study: exposure
network: rts24
buses: made-up-places.csv
events:
  hazard: {tracks: made-up-storm.txt}
