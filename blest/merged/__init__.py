"""The file of `blest merge` and `Accumulator.save`. docs/merged-format.md describes it."""
