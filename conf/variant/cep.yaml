# classical EP: Gaussian mutation
name: cep
order: yao
