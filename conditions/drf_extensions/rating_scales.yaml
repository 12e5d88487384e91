title: "DRF extensions: level, power and coverage for graded, partial-credit and mixed tests"
defaults: [/drf_extensions/models, /drf_extensions/tables/rating_scales]

replications: 1000

design:
  model: &models [graded, partial_credit]
  item_categories: {ratings: [5], mixed: [2, 5]}
  missing: [0, 0.2]

methods:
  - name: wald
    <<: &shared
      model: *models
      targets: [items, bundles]
      bundles: {bundle_with_dif: [7, 8, 9, 10], bundle_without_dif: [11, 12, 13, 14]}
  - {name: likelihood_ratio, model: *models, items: [7, 11, 12], targets: items}
  - {name: drf, calibrated: true, <<: *shared}

# Each method fits the model that made the data. The mixed tests have missing cells.
exclude:
  - {model: graded, method.model: partial_credit}
  - {model: partial_credit, method.model: graded}
  - {item_categories: ratings, missing: 0.2}
  - {item_categories: mixed, missing: 0}
