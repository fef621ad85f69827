"""The likelihood of active-source measurements."""
