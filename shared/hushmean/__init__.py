"""The mathematics and the wire format that the SDK, the server and the simulator share. No I/O."""

__version__ = "0.1.0"
