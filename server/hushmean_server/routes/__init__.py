"""The HTTP routes, except for the devices' three, which the gateway answers."""
