"""Turn the reach of the states into estimates, with their errors, beside the sample mean."""
