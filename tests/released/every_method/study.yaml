plugins: [mine.py]
replications: 2
design:
  model: [2PL, graded, nominal]
  sample_size: 400/300
  test_length: 7
  anchors: 4
  dif: {items: 1, intercept: -0.8}
exclude:
  - {model: nominal, method: [cumulative, adjacent, wald, drf, sibtest]}
methods:
  - wald
  - {name: drf, draws: 100}
  - sibtest
  - cumulative
  - adjacent
  - multinomial
  - {name: borrowed, only: {model: 2PL}}
  - {name: likelihood_ratio, only: {model: 2PL}}
  - {name: dfit, only: {model: 2PL}}
  - {name: lord, only: {model: 2PL}}
  - {name: raju, only: {model: 2PL}}
  - {name: irtc, only: {model: 2PL}}
  - {name: mimic, only: {model: 2PL}}
  - {name: mantel_haenszel, purify: [false, true], only: {model: 2PL}}
  - {name: logistic, adjust: holm, only: {model: 2PL}}
  - {name: standardization, only: {model: 2PL}}
  - {name: delta_plot, only: {model: 2PL}}
  - {name: nonlinear, only: {model: 2PL}}
  - {name: kernel, only: {model: 2PL}}
  - {name: wald, label: selecting, select_anchors: one_at_a_time, only: {model: 2PL}}
  - {name: Gap, jitter: 0.001, purify: [false, true], only: {model: 2PL}}
