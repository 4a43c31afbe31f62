# The test runs this once for each suite, into one campaign.
variants:
  - hep
  - jso
  - {name: custom, label: climber, optimizer: "own.py:climb", step: 0.2}
seeds: 2
budget: 500
