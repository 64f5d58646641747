"""The study-file reader, and the shipped studies."""
