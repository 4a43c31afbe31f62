"""Finding, loading, fingerprinting and shipping users' functions and the data that they read."""
