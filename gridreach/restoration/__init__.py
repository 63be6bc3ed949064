"""What happens in an outage."""
