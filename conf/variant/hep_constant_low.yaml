# control: HEP whose roughness is 1
defaults: [hep]
roughness: constant_low
