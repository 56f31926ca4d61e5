"""Find the files behind the paths that the user gave, and open them."""
