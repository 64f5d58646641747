"""Fronts side by side. Start at `indicators`; `fronts` reads them, and `verdict` judges."""
