name: campaign
suite: {name: custom, objective: "model.py:loss", bounds: [[-1, 1], [-1, 2]]}
variants:
  - {label: named, optimizer: "mine.py:named"}
  - {label: listed, optimizer: "mine.py:listed"}
  - random_search
seeds: 3
budget: 40
launcher: serial
tracking: none
report: false
