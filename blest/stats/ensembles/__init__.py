"""Several ensembles, pooled. None of this is in the paper, and none of it knows of β."""
