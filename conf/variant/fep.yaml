# fast EP: Cauchy mutation
name: fep
order: yao
