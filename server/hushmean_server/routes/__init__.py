"""The HTTP routes, except for reports, which the gateway answers."""
