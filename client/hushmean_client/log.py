"""The SDK's one logger. Nothing that it is given depends on a recorded value."""

import logging

logger = logging.getLogger("hushmean_client")
