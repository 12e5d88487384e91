title: A DIF method of your own beside the built-in ones
plugins: [own_method.py]
replications: 500
design:
  sample_size: 500/500
  test_length: 20
  anchors: 8
  dif: {items: 2, intercept: -0.5}
  focal_distribution:
    equal: {mean: 0}
    lower: {mean: -1}
methods:
  - difficulty_test
  - {name: wald, targets: items}
  - {name: sibtest, targets: items, crossing: none}
