"""A reader for each section of a study. They share what `values` has learnt of each name."""
