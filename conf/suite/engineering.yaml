name: engineering
