# control: HEP whose roughness is μ/2
defaults: [hep]
roughness: constant_mid
