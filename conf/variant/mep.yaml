# EP that mixes four mutations by success
name: mep
