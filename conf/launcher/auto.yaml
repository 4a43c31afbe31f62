# In this process while the work is small, on Ray when that pays.
kind: auto
