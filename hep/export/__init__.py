"""CSV, LaTeX, IOHprofiler and CEC files."""
