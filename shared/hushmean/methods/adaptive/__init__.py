"""One report a device: round 1 finds place and scale, round 2 measures a core and its tails."""
