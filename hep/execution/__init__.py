"""Running a plan into a store. The only package that knows Ray."""
