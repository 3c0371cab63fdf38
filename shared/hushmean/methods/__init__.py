"""A method is three pure steps, which the SDK, the server and the simulator all share.

`device.respond` turns a summary into a report. `collector.choose` turns round 1's tallies into a
broadcast, and `collector.estimate` turns round 2's into estimates.
"""
