"""The path that programs import `temporary_server` from."""

from hushmean_cli.replay.driver import temporary_server

__all__ = ["temporary_server"]
