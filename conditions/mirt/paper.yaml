title: Our Wald test beside that of the R package mirt, on the same data (needs R and mirt)

seed: 1
replications: 25
plugins: [mirt_wald.R, agreement.py]

design:
  sample_size: [250/250, 1000/1000]
  test_length: 10
  anchors: 4
  dif: {items: 2, intercept: -0.5}
  focal_distribution: {mean: -0.5, variance: 1.5}

methods:
  - {name: wald, targets: items, covariance: observed, nodes: 61, estimates: false}
  - mirt_wald
  # Runs both tests again on each data set, and subtracts.
  - {name: difference, other: mirt_wald, strict: {default: false, strict: true}}

metrics: [seconds, largest]

table_defaults:
  headers: {sample_size: Sample sizes, strict: mirt's settings}
  labels:
    method: {wald: Ours, mirt_wald: mirt}
    strict: {default: Default, strict: Strict}
tables:
  "1":
    caption: Absolute differences between our Wald test and mirt's on the same data
    note: >-
      Mean is over all items and replications. Largest is that of a replication's six tested items, averaged
      over the replications. Same decision is the share of tests that both reject or both retain.
      The strict settings are a tolerance of 0.0000001 in place of 0.0001, and nodes on ±10 in place of ±6.
    where: {method: difference, target: items}
    rows: [strict, sample_size]
    digits: 5
    columns:
      - header: Statistic
        where: {statistic: W}
        columns: &sizes
          - {header: Mean, where: {metric: mean}}
          - {header: Largest, where: {metric: largest}}
      - {header: p-value, where: {statistic: p}, columns: *sizes}
      - {header: Same decision, where: {statistic: same_decision, metric: mean}}
  "2":
    caption: Seconds for the fit, its covariance and the tests of one data set
    note: mirt has its default settings. Starting R and compiling are not counted.
    where: {method: [wald, mirt_wald], metric: seconds}
    rows: [sample_size]
    columns: [method]
    digits: 4
    beside: mcse
  "3":
    caption: Type I error and power of the two tests
    note: The replications are enough to compare the tests, but too few to judge their level.
    where: {method: [wald, mirt_wald], target: items}
    rows: [sample_size]
    columns:
      - {header: Type I error, where: {metric: type1_error}, by: method}
      - {header: Power, where: {metric: power}, by: method}
      - {header: Convergence, where: {metric: convergence}, by: method}
