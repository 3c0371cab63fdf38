"""Gathering a reply's body, which may never outgrow its limit, compressed or not."""

import zlib

import httpx

MAX_REPLY_BYTES = 2**20
_GZIP = 16 + zlib.MAX_WBITS


class UnusableReplyError(Exception):
    pass


class TooLargeError(UnusableReplyError):
    pass


class ReplyBody:
    def __init__(self, response: httpx.Response, takes_gzip: bool) -> None:
        encoding = response.headers.get("content-encoding", "identity").lower()
        if encoding != "identity" and not (takes_gzip and encoding == "gzip"):
            raise UnusableReplyError("the reply is compressed in a way that was not asked for")
        self.is_raw = encoding == "gzip" and not response.is_stream_consumed
        """Whether `add` takes the bytes as they were sent. httpx would inflate them with no limit."""
        self.data = bytearray()
        self._inflater, self._received = zlib.decompressobj(_GZIP) if self.is_raw else None, 0

    def add(self, chunk: bytes) -> None:
        self._received += len(chunk)
        room = MAX_REPLY_BYTES - len(self.data)
        try:
            plain = self._inflater.decompress(chunk, room + 1) if self._inflater else chunk
        except zlib.error:
            raise UnusableReplyError("the reply's compression is damaged") from None
        if len(plain) > room or self._received > MAX_REPLY_BYTES:
            raise TooLargeError(f"the reply is larger than {MAX_REPLY_BYTES:,} bytes")
        self.data += plain
