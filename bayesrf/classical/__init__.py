"""The grid searches of the papers, with their t-test, curvature and bootstrap errors."""
