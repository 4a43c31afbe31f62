name: classic39
