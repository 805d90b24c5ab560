name: own-method
title: A new estimator and a new rule
plugins: [mine.py]
studies:
  - kind: fixed-length
    name: estimators
    process: &process {type: ar1, mean: 10, phi: 0.7}
    method: [auto, parzen, {type: blocks, size: [10, 100]}]
    length: [1e3, 1e4]
    replications: 400
  - kind: stopping
    name: rules
    process: *process
    method: [default, doubling, blocks]   # an estimator becomes a rule, with a u calibrated for it
    epsilon: [0.1, 0.05]
    calibration_samples: 1000
    replications: 400
