name: eep
