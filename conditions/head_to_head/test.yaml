title: Every method by test length and the kind and share of DIF, when the groups are one SD apart
defaults: [/head_to_head/shared, /head_to_head/tables/test]

design:
  sample_size: 500/500
  test_length: [10, 20, 40]
  anchors: [3, 5, 10]
  dif.share: [0.1, 0.3]
  dif:
    uniform: {difficulty: 0.4}
    crossing: {slope: -0.5, difficulty: 0}
    mixed: {slope: -0.5, difficulty: 0.4}
  focal_distribution: {mean: -1}
only:   # about a quarter of the items are anchors
  - {test_length: 10, anchors: 3}
  - {test_length: 20, anchors: 5}
  - {test_length: 40, anchors: 10}
exclude:
  - {dif.share: 0.3, dif: [crossing, mixed]}
