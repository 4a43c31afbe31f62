"""The steps that optimisers are composed of."""
