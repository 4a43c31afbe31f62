"""From words and files to a typed study and its plan. The only package that knows Hydra."""
