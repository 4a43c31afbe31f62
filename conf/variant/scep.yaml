name: scep
