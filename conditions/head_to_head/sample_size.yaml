title: Every method by sample size, kind of DIF and impact, with clean anchors
defaults: [/head_to_head/shared, /head_to_head/tables/sample_size]

design:
  sample_size: [100/100, 250/250, 500/500, 1000/1000, 2000/2000, 400/100, 1600/400]
  test_length: 20
  anchors: 5
  dif:
    none: {items: 0}
    uniform: {items: 2, difficulty: 0.4}
    crossing: {items: 2, slope: -0.5, difficulty: 0}
  focal_distribution:
    equal: {mean: 0}
    lower: {mean: -0.5}
exclude:   # power without impact at three sizes only
  - {dif: [uniform, crossing], focal_distribution: equal, sample_size: [100/100, 2000/2000, 400/100, 1600/400]}
