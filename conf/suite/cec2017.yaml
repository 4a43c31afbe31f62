name: cec2017
