name: campaign
suite: {name: custom, objective: "model.py:loss", bounds: [[-1, 1], [-1, 2]], f_opt: 0}
variants: [{name: custom, optimizer: "mine.py:search"}, random_search]
factors: {step: [1, 0.5]}
seeds: 3
budget: 300
launcher: serial
tracking: none
report: false
