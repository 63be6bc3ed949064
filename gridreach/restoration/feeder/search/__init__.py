"""How a schedule is found, and checked by AC power flow."""
