"""Files and tables in, checked batches of rows out."""
