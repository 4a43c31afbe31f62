"""From a study to stored results."""
