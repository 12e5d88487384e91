defaults: [/drf_extensions/tables/shared]

table_defaults:
  headers: {method.at: Points}

tables:
  "8.1":
    caption: Coverage of 95% simultaneous bands, at all their points at once.
    note: &points Three points are θ = −1, 0 and 1; nine are −4 to 4.
    where:
      metric: coverage
      statistic: [sDIF_max, sDBF_max]
      target: [without_dif, with_dif, bundle_without_dif, bundle_with_dif]
    rows: [sample_size, method.at]
    columns: [target]
    bold: &limits {below: 0.93, above: 0.97}
  "8.2":
    caption: Coverage of 95% pointwise bands.
    where:
      metric: coverage
      method: drf
      method.at: 9
      at: [-4, -3, -2, -1, 0, 1, 2, 3, 4]
      statistic: [sDIF, sDBF]
      target: [items, bundle_with_dif]
    rows: [sample_size, target]
    columns: {header: θ, by: at}
    bold: *limits
  "8.3": &rates
    caption: Type I error of the tests that the signed measure is 0 at all the points.
    note: *points
    where: {metric: type1_error, target: [items, bundle_without_dif]}
    rows: [target, sample_size, method.at]
    columns:
      - {header: Maximum, where: {statistic: [sDIF_max, sDBF_max]}}
      - {header: "Composite, calibrated", where: {method: drf, statistic: [sDIF_composite, sDBF_composite]}}
      - {header: "Composite, equation 4.2", where: {method: drf_printed, statistic: [sDIF_composite, sDBF_composite]}}
  "8.4":
    <<: *rates
    caption: Their power.
    where: {metric: power, target: [uniform, crossing, bundle_with_dif]}
