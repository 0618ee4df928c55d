"""Deflate and CRC-32: ISA-L's, which are faster, or zlib's where ISA-L has no wheel."""

try:
    from isal.isal_zlib import compress, crc32, decompress, error
except ImportError:
    from zlib import compress, crc32, decompress, error  # type: ignore[assignment]

__all__ = ["compress", "crc32", "decompress", "error"]
