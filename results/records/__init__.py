"""The JSON that Sizewright writes and prints, as types. Start at `run`, for result.json."""
