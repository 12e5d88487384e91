title: "DRF extensions: level, power and coverage by kind of sampling"
defaults: [/drf_extensions/models, /drf_extensions/tables/sampling]

replications: 200

design:
  sample_size: [250, 1000]

methods:
  - name: drf
    sampling: [parametric, bootstrap, mcmc]
    calibrated: true
    targets: [items, bundles]
    bundles: {bundle_with_dif: [7, 8, 9, 10], bundle_without_dif: [11, 12, 13, 14]}
