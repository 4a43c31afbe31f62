name: lep
