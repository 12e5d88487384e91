title: "DRF extensions: level, power and coverage for two-trait and bifactor tests"
defaults: [/drf_extensions/models, /drf_extensions/tables/traits]

replications: 500

design:
  anchors: [item1, item2, item3, item4, item5, item6, item16, item17, item18]    # three for each specific trait
  traits:                                  # items go to the traits in turn
    simple: {items: 2, correlation: 0.5}
    bifactor: {structure: bifactor, items: 3}

methods:
  - name: wald
    <<: &targets
      targets: [items, bundles]
      bundles: {bundle_with_dif: [7, 8, 9, 10], bundle_without_dif: [11, 12, 13, 14]}
  - {name: likelihood_ratio, items: [7, 11, 12], targets: items}
  - {name: drf, calibrated: true, only: {traits: simple}, <<: *targets}
  # A coarser grid than the default, which would take most of the study's time. True values use the same grid.
  - {name: drf, label: drf_16_points, points: 16, calibrated: true, only: {traits: bifactor}, <<: *targets}
