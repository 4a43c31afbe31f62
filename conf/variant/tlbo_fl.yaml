# teaching and focused learning
name: tlbo_fl
