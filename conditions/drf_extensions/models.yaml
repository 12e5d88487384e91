# The DIF of most parts, and the methods of `binary`.
defaults: [/drf_extensions/design]

design:
  dif: {items: 4, intercept: [-0.3, -0.3, 0, 0], slope: [0, 0, -0.4, -0.4]}

methods:
  - name: wald
    targets: [items, bundles]
    bundles: &bundles {bundle_with_dif: [7, 8, 9, 10], bundle_without_dif: [11, 12, 13, 14]}
  - {name: likelihood_ratio, items: [7, 11, 12], targets: items}    # a fit for each item
  - {name: drf, calibrated: true, targets: [items, bundles], bundles: *bundles}
