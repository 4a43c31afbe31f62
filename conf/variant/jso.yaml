# jSO, a leading differential evolution of CEC 2017
name: jso
