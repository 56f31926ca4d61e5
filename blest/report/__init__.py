"""Results on their way out: the terminal report, JSON, CSV, data frames, Parquet and plots."""
