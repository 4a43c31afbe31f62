name: tlbo_fl
