name: frep
