"""Several temperatures, pooled. A block has −E for its log p. This is not in the paper."""
