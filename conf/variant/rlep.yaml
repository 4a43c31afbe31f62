# EP that picks its mutation by Q-learning
name: rlep
