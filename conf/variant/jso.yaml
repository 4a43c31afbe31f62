name: jso
