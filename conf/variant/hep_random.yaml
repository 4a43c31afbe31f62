# control: HEP whose roughness is random
defaults: [hep]
roughness: random
