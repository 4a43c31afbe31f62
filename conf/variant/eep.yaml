# EP with double-exponential mutation
name: eep
