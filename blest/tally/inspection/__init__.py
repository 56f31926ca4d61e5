"""What the rows show of mistakes: in their order, and in their agreement with one another."""
