title: "DRF extensions: level and power by covariance estimator"
defaults: [/drf_extensions/models, /drf_extensions/tables/covariance]

replications: 1000

design:
  sample_size: [250, 1000]
  focal_distribution.shape: [normal, skewed]    # the model assumes a normal trait

exclude:
  - {sample_size: 250, focal_distribution.shape: skewed}

methods:
  - name: wald
    estimates: false
    <<: &shared
      covariance: [observed, sandwich, cross_product]
      targets: [items, bundles]
      bundles: {bundle_with_dif: [7, 8, 9, 10], bundle_without_dif: [11, 12, 13, 14]}
  - {name: drf, measures: [signed, deviation], calibrated: true, <<: *shared}
