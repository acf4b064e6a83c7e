# The config that snakedeploy starts from. As it stands, it analyses simulated cases. README.md has the keys.
name: analysis
models: [ensemble]
disease: covid-19  # the virus of 2020; see docs/diseases.md
data:  # Put the paths of your own files here, relative to this one.
  cases: builtin:demo
  population: builtin:demo
  contacts: builtin:demo
