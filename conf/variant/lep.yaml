# EP with Lévy mutation
name: lep
