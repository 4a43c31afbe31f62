name: afep
