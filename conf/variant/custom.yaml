# Your own optimiser: give variant.optimizer, and its settings as variant.<setting>.
name: custom
