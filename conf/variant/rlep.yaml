name: rlep
