# adaptive Lévy EP: the best of four tails
name: alep
