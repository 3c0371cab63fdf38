from tests.support.dashboard import browser, page

__all__ = ["browser", "page"]
