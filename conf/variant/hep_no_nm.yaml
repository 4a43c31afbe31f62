# HEP without Nelder-Mead
defaults: [hep]
nu: 0
