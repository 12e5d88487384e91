title: The processor time of every method on one data set
defaults: [/head_to_head/tables/shared, /head_to_head/tables/time]

seed: 9
replications: 15
plugins: [timing.py]
metrics: [milliseconds]

design:
  sample_size: [100/100, 500/500, 2000/2000]
  test_length: [20, 40]
  anchors: [5, 10]
  item_bank: {intercept: {mean: 0, sd: 1}}
  dif: {items: 2, difficulty: 0.4}
  focal_distribution: {mean: -0.5}
only:
  - {test_length: 20, anchors: 5}
  - {test_length: 40, anchors: 10, sample_size: 500/500}

methods:
  - {name: timed, label: wald, of: wald}
  - {name: timed, label: likelihood_ratio, of: likelihood_ratio}
  - {name: timed, label: drf, of: drf}
  - {name: timed, label: dfit, of: dfit}
  - {name: timed, label: irtc, of: irtc}
  - {name: timed, label: mimic, of: mimic}
  - {name: timed, label: lord, of: lord}
  - {name: timed, label: raju, of: raju}
  - {name: timed, label: sibtest, of: sibtest}
  - {name: timed, label: mantel_haenszel, of: mantel_haenszel}
  - {name: timed, label: standardization, of: standardization}
  - {name: timed, label: delta_plot, of: delta_plot}
  - {name: timed, label: logistic, of: logistic}
  - {name: timed, label: cumulative, of: cumulative}
  - {name: timed, label: adjacent, of: adjacent}
  - {name: timed, label: multinomial, of: multinomial}
  - {name: timed, label: nonlinear, of: nonlinear}
  - {name: timed, label: kernel, of: kernel}
  - {name: timed, label: wald_selecting, of: wald, rule: one_at_a_time}
