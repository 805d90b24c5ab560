least_coverage: 0.9

# Any halfwidth config, and if you like `scale` and `results`.
halfwidth:
  name: in-module
  studies:
    - kind: stopping
      name: queue
      process: {type: mm1, arrival_rate: 0.7}
      epsilon: 0.1
      critical: [student, 3.43]
      replications: {quick: 1000, paper: 10000}
