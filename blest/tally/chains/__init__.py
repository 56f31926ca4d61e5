"""From the rows of Markov chains to rows with visits, which the tally takes like any others."""
