title: "DRF extensions: level, power and coverage for two-trait and bifactor tests"
defaults: [/drf_extensions/models, /drf_extensions/tables/traits]

replications: 400

design:
  anchors: [item1, item2, item3, item4, item5, item6, item16, item17, item18]    # three for each specific trait
  traits:                                  # items go to the traits in turn
    simple: {items: 2, correlation: 0.5}
    bifactor: {structure: bifactor, items: 3}
