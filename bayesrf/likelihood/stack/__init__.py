"""The likelihood of phases stacked along their moveouts."""
