name: mabbob
