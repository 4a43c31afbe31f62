# hep_auto's wide searches alone, which is hep_auto as first released
defaults: [hep_auto]
descent: false
axes: false
multistart: false
nearby: false
cma: false
wide_descents: false
sqp: false
denoise: false
rounding: false
memory: false
neighbours: false
alpha: null
roughness: likeness
kappa: 30
