name: mep
