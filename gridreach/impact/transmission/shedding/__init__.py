"""The least load shed in an event, under DC flows."""
