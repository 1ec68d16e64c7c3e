"""The release, which receipts record."""

__version__ = "0.3.0"
