# `make comparison` runs this. It needs the package's extra `comparison`.
name: peers
title: The defaults of halfwidth beside other tools
plugins: [intervals.py, stopping.py, warmups.py, quantiles.py]
shard_seconds: 30
studies:
  - kind: comparison
    name: peers
    process: test-bed
    replications: 200
    fewer_replications: {stacie: 6, kim-convergence: 12, red: 40, pymbar-warmup: 100}
    intervals:
      effective_size: [30, 300]
      method:
        - {type: arviz, label: ArviZ}
        - pymbar
        - emcee
        - pyblock
        - {type: stacie, label: STACIE}
    stopping:
      effective_size: 1000
      method:
        - {type: kim-convergence, label: kim-convergence}
        - {type: kim-convergence, interval: n_skart, label: "kim-convergence, N-Skart"}
    warmup:
      length: 3000
      method: [{type: pymbar-warmup, label: pymbar}, {type: red, label: red-molsim}]
      process:
        # Starts that are far from steady state.
        - {type: mm1, arrival_rate: 0.6, start: 100, label: "M/M/1 from 100 customers"}
        - {type: mm1-wait, start: 60, label: "M/M/1 waits from 60"}
        - {type: ar1, phi: 0.8, start: 200, label: "AR(1) from 120 deviations"}
        - {type: ar1, phi: 0.995, mean: 100, start: 0, label: "AR(1), φ = 0.995, from afar"}
        - {type: ar-to-pareto, label: AR-to-Pareto}
        # Smooth decays under faster noise, as in molecular simulation.
        - {type: ar-sum, phis: [0.6, 0.996], variances: [1, 1e-6], starts: [0, 1.5], label: weak decay in noise}
        - {type: ar-sum, phis: [0.7, 0.998], variances: [1, 1e-6], starts: [0, 4], label: slow decay in noise}
        - {type: ar-sum, phis: [0.9, 0.99], variances: [1, 1e-6], starts: [0, 15], label: strong decay in noise}
        - {type: ar-sum, phis: [0.8, 0.96, 0.997], variances: [1, 1e-6, 1e-6], starts: [0, 10, 1.5], label: two decays in noise}
        # Starts in or near steady state, where any cut is a loss.
        - {type: iid, label: independent normal}
        - {type: lifo-wait, arrival_rate: 1, service: {mean: 0.8}, label: "M/M/1 last in, first out"}
        - {type: gibbs, shape: 0.3, rate: 0.1, label: "Gibbs, shape 0.3"}
        - {type: oscillator, label: "oscillator, period 40"}
        - {type: volatility, label: "volatility, φ = 0.98"}
    text: >-
      The other tools are the real packages, run as the plugins beside this study's config, in the versions that
      `constraints.txt` pins. Our warm-up rule was chosen on far starts and decays like those below, though not on the
      last three processes; the other tools were tuned on none of ours.

  # The functions for several runs, several outputs and quantiles, on larger grids than the replication has.
  - kind: questions
    name: questions
    replications: 2000
    text: >-
      FQUEST is slow, so it gets only the first few of the runs that our method and ArviZ get, too few to judge its
      coverage. The methods “as if independent” and “t rule”, and intervals that are not joint, are controls that
      should cover too rarely. The t rule stops as soon as Student's interval from ten batch means is narrow enough.
    pool:
      - process:
          - &light {type: mm1-wait, arrival_rate: 0.5, label: "M/M/1 waits, ρ = 0.5"}
          - &waits {type: mm1-wait, label: "M/M/1 waits, ρ = 0.8"}
          - &autoregression {type: ar1, label: "AR(1), φ = 0.9"}
          - &metropolis {type: metropolis, density: exponential, reach: 2, label: "Metropolis, exponential"}
          - &gibbs {type: gibbs, label: "Gibbs, shape 2"}
          - {type: gibbs, shape: 0.3, rate: 0.1, label: "Gibbs, shape 0.3"}
      - process:
          - {type: mm1-wait, arrival_rate: 0.9, label: "M/M/1 waits, ρ = 0.9"}
          - {type: ar1, phi: 0.99, label: "AR(1), φ = 0.99"}
          - {type: metropolis, density: two-modes, reach: 2.5, label: "Metropolis, two modes"}
          - {type: ising, spins: 8, coupling: 1.4, field: 0.1, label: "Ising, two phases"}
        replications: 700
      - {process: *autoregression, disagreement: [0.5, 2], replications: 1000}
      - {process: *light, runs: 16, effective_size: 10, replications: 1000}
      - process: *autoregression
        method: &control {type: variable-batch-means, power: 0.99, label: as if independent}
        replications: 200
    quantile:
      - {process: *waits, p: &tails [0.5, 0.9, 0.99], length: 2e5}
      - {process: *waits, p: *tails, length: 2e5, method: &arviz {type: arviz-quantile, label: ArviZ}, replications: 200}
      - process: *waits
        p: *tails
        length: 2e5
        method: &fquest {type: fquest, label: FQUEST}
        replications: {quick: 3, paper: 200}
      - {process: *waits, p: *tails, length: 2e4, method: [auto, *arviz], replications: 600}
      - {process: *waits, p: *tails, length: 2e4, method: *fquest, replications: {quick: 24, paper: 600}}
      - {process: *waits, p: 0.9, length: 2e4, method: *control, replications: 200}
      - {process: *light, p: 0.9, length: 5000, runs: 4, replications: 1000}
      - process:
          - *autoregression
          - *gibbs
          - *metropolis
          - {type: processor-sharing, size: 8, label: "queue length, by time"}
        p: [0.5, 0.95]
        length: 1e4
        replications: 1000
    joint:
      - {process: [*autoregression, *light], degenerate: [false, true], replications: 1500}
      - {process: *autoregression, joint: false, replications: 200}
    compare:
      - {process: *waits, versus: {arrival_rate: 0.7}, length: 3e4, replications: 1500}
      - {process: *autoregression, versus: {phi: 0.8, mean: 1}, length: 1000, runs: 4, replications: 1000}
      - {process: &normal {type: iid, label: normal}, versus: {sd: 3}, length: 1, runs: [3, 10]}
      - {process: *waits, versus: {arrival_rate: 0.7}, length: 3e4, paired: false, method: *control, replications: 200}
    quantile_stop:
      - {process: [*light, *autoregression], p: [0.7, 0.95], epsilon: 0.07, precision: relative, replications: 600}
      - {process: *waits, p: [0.5, 0.95], epsilon: 0.1, precision: relative, replications: 400}
      - {process: *light, p: 0.99, epsilon: 0.07, precision: relative, replications: 400}
      - {process: *gibbs, p: 0.95, epsilon: 1, replications: 400}
      - process: &events {type: processor-sharing, size: 8, average: transitions, label: "queue length, by event"}
        p: [0.8, 0.95]
        epsilon: 0.5
        replications: 400
      # These two lie at the edges of steps, where no run can tell the two levels apart.
      - {process: *events, p: [0.5, 0.9], epsilon: 1, replications: 400}
      - process: *light
        p: 0.7
        epsilon: 0.07
        precision: relative
        method:
          - &usual {type: batch-means, schedule: geometric, critical: student, first_check: 10, label: t rule}
          - {type: variable-batch-means, power: 0.99, critical: student, label: as if independent}
        replications: 400
    joint_stop:
      - {process: *autoregression, effective_size: 3000, replications: 400}
      - {process: *light, outputs: 2, degenerate: true, effective_size: 3000, replications: 200}
    run_replications:
      - process:
          - *normal
          - &exponential {type: iid, noise: {law: exponential}, label: exponential}
          - {type: iid, noise: {law: lognormal}, label: lognormal}
          - {type: markov-chain, values: [0, 1], transitions: [[0.98, 0.02], [0.98, 0.02]], label: "event, chance 2%"}
        effective_size: [10, 50, 200, 1500]
        replications: 1500
      - {process: *exponential, effective_size: [50, 200], method: *usual, replications: 500}
