"""A result, or a sample, on its way out: terminal, JSON, CSV, Parquet and plots."""
