# EP with momentum towards the mean
name: mcep
