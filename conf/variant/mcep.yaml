name: mcep
