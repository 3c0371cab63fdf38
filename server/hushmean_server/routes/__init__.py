"""The HTTP routes, except for the devices', which the gateway answers."""
