# classical EP with shifted step sizes
name: scep
