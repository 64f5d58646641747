"""Drawing values, dimensioned sheets and CAD parameter files."""
