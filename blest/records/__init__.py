"""What reading hands to the tally, and the tally hands on. Both know these, and not each other."""
