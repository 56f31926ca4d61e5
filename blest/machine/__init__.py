"""What the machine grants a job: its memory, its threads and its scratch files."""
