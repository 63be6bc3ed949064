# A made-up storm over made-up towns.
study: customer_outages
areas:
  - {area: Port, latitude: 30.45, longitude: -86.6, customers: 40000}
  - {area: Hill, latitude: 31.3, longitude: -86.0, customers: 9000}
events:
  hazard: {tracks: made-up-storm.txt}
