"""The terminal summary, the HTML report, and the comparison of fronts."""
