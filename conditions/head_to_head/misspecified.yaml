title: Every method when people guess, or the focal group's trait is skewed
defaults: [/head_to_head/shared, /head_to_head/tables/misspecified]

design:
  sample_size: [500/500, 2000/2000]
  test_length: 20
  anchors: 5
  model: [2PL, 3PL]   # the 3PL's guessing is 0.2; every IRT method fits the 2PL
  dif: {items: 2, difficulty: 0.4}
  focal_distribution:
    equal: {mean: 0}
    lower: {mean: -0.5}
    skewed: {shape: skewed, skewness: 1}
    skewed_lower: {shape: skewed, skewness: 1, mean: -0.5}
only:
  - {model: 3PL, focal_distribution: [equal, lower]}
  - {model: 2PL, focal_distribution: [skewed, skewed_lower]}
