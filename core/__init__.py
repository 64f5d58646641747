"""Variables, units, the model adapter, numeric helpers, errors and the run store."""
