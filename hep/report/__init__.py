"""Reports, figures, tables and exports."""
