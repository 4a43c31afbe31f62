# adaptive fast EP: steps learnt from survivors
name: afep
