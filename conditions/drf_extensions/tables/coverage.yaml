defaults: [/drf_extensions/tables/shared]

tables:
  "7.1":
    caption: Coverage of the default 95% intervals for items, by weight.
    note: &edge Without DIF the unsigned and deviation measures are 0, at the edge of their range.
    where: {metric: coverage, method: drf, target: [without_dif, uniform, crossing]}
    rows: [sample_size, dif, weight]
    bold: &limits {below: 0.93, above: 0.97}
    labels: &short
      target: {without_dif: No DIF, uniform: Uniform, crossing: Crossing, bundle_without_dif: No DIF, bundle_with_dif: DIF}
    columns: &measures
      - {header: Signed, where: {statistic: [sDIF, sDBF]}, by: target}
      - {header: Unsigned, where: {statistic: [uDIF, uDBF]}, by: target}
      - {header: Deviation, where: {statistic: [dDIF, dDBF]}, by: target}
  "7.2":
    caption: The same, for bundles of four items.
    note: *edge
    where: {metric: coverage, method: drf, target: [bundle_without_dif, bundle_with_dif]}
    rows: [sample_size, dif, weight]
    bold: *limits
    labels: *short
    columns: *measures
  "7.3":
    caption: Coverage of 95% percentile intervals, under the uniform weight.
    note: *edge
    where:
      metric: coverage
      method: drf_percentile
      target: [without_dif, uniform, crossing, bundle_without_dif, bundle_with_dif]
    rows: [sample_size, dif, target]
    bold: *limits
    columns:
      - {header: Signed, where: {statistic: [sDIF, sDBF]}}
      - {header: Unsigned, where: {statistic: [uDIF, uDBF]}}
      - {header: Deviation, where: {statistic: [dDIF, dDBF]}}
  "7.4":
    caption: Coverage of 95% intervals for Wainer's impact measures.
    note: T_{2} and T_{4} are these times the size of the focal group.
    where: {metric: coverage, method: drf_impact, statistic: [T1, T3], target: [without_dif, uniform, crossing]}
    rows: [sample_size, dif]
    bold: *limits
    columns: [statistic, target]
  "7.5": &rates
    caption: Type I error for items, by weight.
    where: {metric: type1_error, method: drf, target: items}
    rows: [sample_size, dif, weight]
    columns:
      - {header: Signed, where: {statistic: sDIF}, by: target}
      - {header: "Deviation, 2 df", where: {statistic: dDIF}, by: target}
      - {header: "Deviation, calibrated", where: {statistic: dDIF_calibrated}, by: target}
      - {header: "Unsigned, calibrated", where: {statistic: uDIF_calibrated}, by: target}
  "7.6":
    <<: *rates
    caption: Power for items, by weight.
    where: {metric: power, method: drf, target: [uniform, crossing]}
    labels: *short
