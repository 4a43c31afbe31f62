# Your own objective: give suite.objective and suite.bounds, or the list suite.objectives.
name: custom
