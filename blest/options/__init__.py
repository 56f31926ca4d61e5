"""The options that each stage reads, and the checks of what users give for them."""
