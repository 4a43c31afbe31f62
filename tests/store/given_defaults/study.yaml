# hep 0.1.0 ran this as `runs`, with variant.step=1 and then 2. As `tuned` it tuned shift, with variant.step=1.
suite: {name: custom, objective: "mine.py:loss", bounds: [[0, 1]]}
variant: {name: custom, optimizer: "mine.py:search"}
seeds: 2
budget: 10
