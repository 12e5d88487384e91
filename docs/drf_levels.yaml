title: Level and coverage of the DRF statistics, as given in docs/drf.md
seed: 1
replications: 1000
design:
  sample_size: 1000/1000
  test_length: 18
  anchors: 5
  focal_distribution: {mean: -0.3, variance: 1.2}
  dif:  # items 6 to 11
    items: 6
    reference: {slope: 1.2, intercept: 0.2}
    intercept: [-0.2, -0.4, -0.8, 0, 0, -0.3]
    slope: [0, 0, 0, -0.25, -0.5, 0.4]
methods:
  - name: drf
    bundles: &bundles {clean: [12, 13, 14], one_uniform: [7, 12, 13, 14], one_crossing: [9, 15, 16, 17]}
    calibrated: true
    at: &nine [-4, -3, -2, -1, 0, 1, 2, 3, 4]
    simultaneous: true
    composite: true
  - {name: drf, label: as_printed, bundles: *bundles, intervals: percentile, at: *nine, composite: printed}
  - {name: drf, label: clean_test, items: [12, 13, 14, 15, 16, 17, 18], targets: test, calibrated: true,
     at: *nine, simultaneous: true, composite: true}
  - {name: drf, label: focal, items: 6, weight: focal, points: 24}
  # Each margin is the item's true value, rounded down.
  - {name: drf, label: margin_7_s, items: [7], targets: items, measures: [signed, unsigned], margin: 0.027736}
  - {name: drf, label: margin_7_d, items: [7], targets: items, measures: deviation, margin: 0.042975}
  - {name: drf, label: margin_8_s, items: [8], targets: items, measures: [signed, unsigned], margin: 0.055469}
  - {name: drf, label: margin_8_d, items: [8], targets: items, measures: deviation, margin: 0.085612}
  - {name: drf, label: margin_10_u, items: [10], targets: items, measures: unsigned, margin: 0.065810}
  - {name: drf, label: margin_10_d, items: [10], targets: items, measures: deviation, margin: 0.075593}
