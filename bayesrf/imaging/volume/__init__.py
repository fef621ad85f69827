"""A 3-D model of shear velocity."""
