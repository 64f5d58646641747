"""The methods that answer a study, and the one evaluator through which they reach its model."""
