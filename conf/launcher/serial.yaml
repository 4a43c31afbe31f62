# In this process, where a debugger can follow.
kind: serial
