"""One reader for the files that people really have."""

from hushmean_cli.files.arguments import file_options, report_skipped
from hushmean_cli.files.options import ReadOptions
from hushmean_cli.files.panel import Labels, Panel
from hushmean_cli.files.reader import read_panel

__all__ = ["Labels", "Panel", "ReadOptions", "file_options", "read_panel", "report_skipped"]
