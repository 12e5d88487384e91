# What the parts share. Each data set has items with and without DIF, so it gives both a level and a power.
seed: 2016

design:
  sample_size: 1000                        # in each group
  test_length: 18
  anchors: 6
  focal_distribution: {mean: -0.5, variance: 1.25}

subsets:
  uniform: [item7, item8]
  crossing: [item9, item10]
  with_dif: [item7, item8, item9, item10]
  without_dif: [item11, item12, item13, item14, item15, item16, item17, item18]
