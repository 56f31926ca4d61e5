"""What the user asked for: the distributions to report on, and the quantities under each."""
