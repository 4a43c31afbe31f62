name: cec2005
