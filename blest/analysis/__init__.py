"""From a tallied sample to a result: which statistics to take, and what to say of them."""
