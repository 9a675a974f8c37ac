"""The stages of a study, each a function from settings and earlier results to its own."""
