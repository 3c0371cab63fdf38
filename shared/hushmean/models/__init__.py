"""Each kind of study as a set of means: what a device feeds in, and how the results are read."""
