"""One facility or microgrid in an outage."""
