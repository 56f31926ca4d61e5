"""Parquet files."""

from blest.reading.typed.parquet.parquet_file import MAGIC, ParquetFile

__all__ = ["MAGIC", "ParquetFile"]
