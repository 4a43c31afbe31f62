name: cep
