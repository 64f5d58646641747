"""HTML pages that work offline. Start at `report`; `html` renders any of them."""
