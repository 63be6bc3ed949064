"""The order of repairs after damage, and how the load comes back."""
