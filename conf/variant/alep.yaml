name: alep
