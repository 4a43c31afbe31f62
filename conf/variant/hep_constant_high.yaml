# control: HEP whose roughness is μ
defaults: [hep]
roughness: constant_high
