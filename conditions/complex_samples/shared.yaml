# What both parts share.
defaults: [/complex_samples/tables/shared]

seed: 17
replications: 500   # six items without DIF give a rate of .05 a Monte Carlo error below .005
store: tests

design:
  sample_size: 600/600
  test_length: 14
  anchors: 6
  dif: {items: 2, intercept: -0.6}   # items 7 and 8
  # The groups have one distribution, so the methods that match on a sum hold their level in a simple sample.
  clusters:
    none: none
    many: {size: 10, icc: 0.2, item_icc: 0.1}   # 60 in each group
    few: {size: 50, icc: 0.2, item_icc: 0.1}    # 12 in each group
  strata:
    none: none
    people:
      sampled: &sampled {reference: [0.6, 0.4], focal: [0.25, 0.75]}
      trait: 0.5
      items: &items {item9: 0.35, item10: -0.35, item11: 0.35, item12: -0.35, item13: 0.35, item14: -0.35}
      within_clusters: true
    clusters: {sampled: *sampled, trait: 0.5, items: *items}
exclude:
  - {clusters: none, strata: clusters}
  # There is nothing to ignore.
  - {clusters: none, ignore_sampling: [clusters, both]}
  - {strata: none, ignore_sampling: [weights, both]}
  # To save time.
  - {strata: clusters, ignore_sampling: [weights, clusters]}
