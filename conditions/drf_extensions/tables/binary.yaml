defaults: [/drf_extensions/tables/shared]

tables:
  "1.1": &rates
    caption: Type I error for binary items.
    note: LR is the likelihood ratio, for one item with uniform DIF and two without DIF.
    where: {metric: type1_error, target: [items, bundle_without_dif]}
    rows: [sample_size, target]
    columns:
      - {header: Wald, where: {statistic: Wald}}
      - {header: LR, where: {statistic: LR}}
      - {header: Signed, where: {statistic: [sDIF, sDBF, sDTF]}}
      - {header: "Deviation, 2 df", where: {statistic: [dDIF, dDBF, dDTF]}}
      - {header: "Deviation, calibrated", where: {statistic: [dDIF_calibrated, dDBF_calibrated, dDTF_calibrated]}}
      - {header: "Unsigned, calibrated", where: {statistic: [uDIF_calibrated, uDBF_calibrated, uDTF_calibrated]}}
  "1.2":
    <<: *rates
    caption: Power for binary items.
    where: {metric: power, target: [uniform, crossing, bundle_with_dif]}
  "1.3":
    caption: Coverage of the default 95% intervals for binary items.
    note: Without DIF the unsigned and deviation measures are 0, at the edge of their range.
    where: {metric: coverage, target: [without_dif, uniform, crossing, bundle_without_dif, bundle_with_dif]}
    rows: [sample_size, target]
    bold: {below: 0.93, above: 0.97}
    columns:
      - {header: Signed, where: {statistic: [sDIF, sDBF]}}
      - {header: Unsigned, where: {statistic: [uDIF, uDBF]}}
      - {header: Deviation, where: {statistic: [dDIF, dDBF]}}
  "1.4":
    caption: Coverage of 95% intervals for the slopes, and the share of tests with a result, for binary items.
    where: {target: items}
    rows: [sample_size]
    columns:
      - {header: Coverage, where: {metric: coverage, statistic: [slope, focal_slope]}, by: statistic}
      - {header: Results, where: {metric: convergence, statistic: [Wald, LR, sDIF]}, by: statistic}
