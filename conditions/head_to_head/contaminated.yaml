title: Every method when one or two of its five anchors have DIF
defaults: [/head_to_head/shared, /head_to_head/tables/contaminated]

design:
  sample_size: [250/250, 1000/1000]
  test_length: 20
  anchors: 5
  dif:   # items 6 and 7 are tested
    one_anchor: {items: 3, position: [5, 6, 7], difficulty: 0.4}
    two_anchors: {items: 4, position: [4, 5, 6, 7], difficulty: 0.4}
  focal_distribution: {mean: -0.5}
