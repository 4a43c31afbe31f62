name: jg_ga
