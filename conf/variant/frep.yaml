# EP with fuzzy routing towards good points
name: frep
