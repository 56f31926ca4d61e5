"""The reader of Parquet files."""

from blest.reading.typed.parquet.parquet_file import ParquetFile

__all__ = ["ParquetFile"]
