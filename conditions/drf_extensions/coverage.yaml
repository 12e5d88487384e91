title: "DRF extensions: intervals and tests by weight and size of effect"
defaults: [/drf_extensions/design, /drf_extensions/tables/coverage]

replications: 600

design:
  sample_size: [250, 1000]
  dif:
    small: {items: 4, intercept: [-0.2, -0.2, 0, 0], slope: [0, 0, -0.2, -0.2]}
    large: {items: 4, intercept: [-0.6, -0.6, 0, 0], slope: [0, 0, -0.6, -0.6]}

exclude:
  - {sample_size: 250, dif: small}

methods:
  - name: drf
    calibrated: true
    weight:
      uniform: uniform
      focal: focal
      mixture: mixture
      empirical: empirical
      own: {mean: 1, sd: 0.5}              # around a pass mark
    <<: &targets
      targets: [items, bundles]
      bundles: {bundle_with_dif: [7, 8, 9, 10], bundle_without_dif: [11, 12, 13, 14]}
  - {name: drf, label: drf_percentile, intervals: percentile, <<: *targets}
  - {name: drf, label: drf_impact, measures: signed, impact: true, targets: items}
