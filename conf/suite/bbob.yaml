name: bbob
