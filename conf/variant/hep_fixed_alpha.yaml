# HEP with α fixed at 1.5
defaults: [hep]
alpha: 1.5
